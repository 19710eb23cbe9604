//! A client that cannot resume is waited for. The interop tests cut a real link.

use std::time::Duration;

use infinote_client::Chars;
use infinote_net::memory_pair;
use infinote_tests::embedded::{client, joined};
use infinote_tests::raw::Raw;
use tokio::io::AsyncReadExt;

use crate::{guest, limited, text_of};

#[tokio::test(start_paused = true)]
async fn a_stalled_client_is_kept_for_the_time_that_is_set() {
    for (setting, pause, is_kept) in
        [(None, 17 * 60, true), (Some(600), 75, true), (Some(600), 605, false)]
    {
        let server = limited(|limits| {
            limits.stall_time = setting.map_or(limits.stall_time, Duration::from_secs)
        })
        .await;
        let mut typist = joined(&client(&server).await, "/n", "typist").await;
        let mut gobby = guest(&server).await;
        let note = gobby.join("n").await.unwrap();
        // The link fails in the middle of a message, with more on its way than the link holds.
        let start = format!(
            "<group publisher='you' name='{}'><request user='{}' time=''><insert pos='0'>ke",
            note.group, note.user
        );
        gobby.raw.write(&start).await;
        typist.insert(Chars(0), &"x".repeat(200_000)).unwrap();
        typist.flush().await.unwrap();
        tokio::time::sleep(Duration::from_secs(pause)).await;

        assert_eq!(gobby.raw.write("pt</insert></request></group>").await, is_kept);
        if is_kept {
            gobby
                .raw
                .ask(&format!("<save-session id='{}'/>", &note.group["InfSession_".len()..]))
                .await
                .unwrap();
            assert_eq!(text_of(&server, "/n").await.replace('x', ""), "kept");
        }
    }
}

#[tokio::test]
async fn idle_sockets_do_not_displace_somebody_who_is_typing_a_password() {
    let server = limited(|limits| limits.connections = 5).await;
    let connect = || {
        let (near, far) = memory_pair();
        server.serve(far, None);
        near
    };
    let mut slow = Raw::open(connect()).await;
    let mut idle = Vec::new();
    for _ in 0..20 {
        idle.push(connect());
        tokio::task::yield_now().await;
    }
    assert_eq!(idle[0].read(&mut [0]).await.unwrap(), 0);
    slow.write("<auth mechanism='ANONYMOUS'/>").await;
    assert_eq!(slow.next().await.unwrap().name(), "challenge");
}
