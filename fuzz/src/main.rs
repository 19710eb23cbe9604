//! All fuzz targets in one program; `INFINOTE_FUZZ` names the one to run.
#![no_main]

mod files;
mod session;
mod stream;

use std::sync::LazyLock;

static TARGET: LazyLock<fn(&[u8])> =
    LazyLock::new(|| match std::env::var("INFINOTE_FUZZ").as_deref() {
        Ok("stream") => stream::opening,
        Ok("messages") => stream::messages,
        Ok("session") => session::run,
        Ok("note") => files::note,
        Ok("record") => files::record,
        Ok("journal") => files::journal,
        other => panic!("INFINOTE_FUZZ is {other:?}"),
    });

libfuzzer_sys::fuzz_target!(|input: &[u8]| TARGET(input));
