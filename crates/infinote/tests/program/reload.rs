//! Reloading a running server.

use std::time::Duration;

use infinote_client::{Client, DocumentEvent, Identity, Trust};
use infinote_net::tls::PrivateKey;
use infinote_tests::embedded::joined;
use infinote_tests::process::{Scratch, Signal};
use infinote_tests::typing::{Marker, assert_all_marks_land};
use infinote_tests::wait_for;

use crate::PROGRAM;

#[tokio::test(flavor = "multi_thread")]
async fn a_reload_under_typing_drops_no_client_and_no_edit() {
    let scratch = Scratch::default();
    let configure = |password: &str, more: &str| {
        let identity = Identity::self_signed(
            &["localhost"],
            PrivateKey::generate().unwrap(),
            Duration::from_secs(999),
        )
        .unwrap();
        scratch.write("tls.pem", identity.certificate().to_pem() + &identity.key().to_pem());
        scratch.write("conf", format!("[infinoted]\nkey-file=tls.pem\ncertificate-file=tls.pem\npassword={password}\n{more}"));
        Trust::pinned(identity.certificate().fingerprint())
    };
    let old = configure("old", "");
    let server = scratch.serve(PROGRAM, &["--config-file", "conf"]);
    let connect = |trust: &Trust, password| {
        Client::builder(server.url("/").parse().unwrap())
            .trust(trust.clone())
            .password("x", password)
            .connect()
    };
    let mut markers = Vec::new();
    for number in 0..2 {
        markers.push(Marker::new(
            joined(&connect(&old, "old").await.unwrap(), "/n", "typist").await,
            number,
        ));
        markers[number as usize].document.take_events();
    }
    let mut reload = async |outcome: &str| {
        server.process.signal(Signal::HUP);
        while !server.process.output().contains(outcome) {
            for marker in &mut markers {
                let events = marker.press(Duration::from_millis(1)).await;
                assert!(
                    !events.iter().any(|event| matches!(event, DocumentEvent::Synchronized { .. }))
                );
            }
        }
    };
    let new = configure(
        "new",
        "log-format=json\nplugins=note-text;directory-sync\n[directory-sync]\ndirectory=mirror\ninterval=1",
    );
    reload("has been reloaded").await;
    assert!(server.process.output().contains("WARNING: log-format changes only with a restart"));
    assert!(connect(&old, "new").await.is_err() && connect(&new, "old").await.is_err());
    configure("bad", "plugins=nonsense");
    reload("The old configuration stays").await;
    connect(&new, "new").await.unwrap();

    assert_all_marks_land(&mut markers).await;
    let text = markers[0].document.buffer().to_string();
    wait_for("the new plugin's mirror", || {
        scratch.read("mirror/n").filter(|mirror| *mirror == text)
    });
}
