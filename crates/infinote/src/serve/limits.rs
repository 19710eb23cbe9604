//! The section `[limits]`.

use std::time::Duration;

use anyhow::Result;
use infinote_adopted::wire::MAX_REPEAT;
use infinote_server::Limits;
use infinote_text::Chars;

use super::settings::Section;

fn warn_of_zero(section: Section<'_>, key: &'static str) {
    section.warn(key, "0 allows nothing; it does not mean \"no limit\"");
}

pub fn read(section: Section<'_>) -> Result<Limits> {
    let mut limits = Limits::default();
    for (key, limit) in [
        ("message-bytes", &mut limits.xml.message_bytes),
        ("message-nodes", &mut limits.xml.nodes),
        ("nesting", &mut limits.xml.depth),
        ("attributes", &mut limits.xml.attributes),
        ("name-bytes", &mut limits.name_bytes),
        ("tree-depth", &mut limits.tree_depth),
        ("concurrent-pairs", &mut limits.sequencer.concurrent_pairs),
        ("users", &mut limits.users),
        ("subscriptions", &mut limits.subscriptions),
        ("connections", &mut limits.connections),
        ("connections-per-address", &mut limits.connections_per_address),
        ("outbox-bytes", &mut limits.outbox_bytes),
        ("history-bytes", &mut limits.history_bytes),
    ] {
        *limit = section.parsed(key)?.unwrap_or(*limit);
        if *limit == 0 {
            warn_of_zero(section, key);
        }
    }
    for (key, limit) in
        [("login-seconds", &mut limits.login_time), ("stall-seconds", &mut limits.stall_time)]
    {
        *limit = section
            .parsed::<u32>(key)?
            .map_or(*limit, |seconds| Duration::from_secs(seconds.into()));
        if limit.is_zero() {
            warn_of_zero(section, key);
        }
    }
    limits.document_chars = section.parsed("document-chars")?.map_or(limits.document_chars, Chars);
    limits.repeat = section.parsed("num")?.unwrap_or(limits.repeat);
    limits.sequencer.lag = section.parsed("lag")?.unwrap_or(limits.sequencer.lag);
    let others = [
        ("document-chars", limits.document_chars.0.into()),
        ("num", limits.repeat.into()),
        ("lag", limits.sequencer.lag),
    ];
    others
        .into_iter()
        .filter(|(_, limit)| *limit == 0)
        .for_each(|(key, _)| warn_of_zero(section, key));
    if limits.repeat > MAX_REPEAT {
        section.warn("num", format!("more than {MAX_REPEAT} is never allowed"));
    }
    if limits.xml.depth > 500 {
        return Err(section.error("nesting", "more than 500 could overflow the stack"));
    }
    Ok(limits)
}
