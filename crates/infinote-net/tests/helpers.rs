//! The clock, events and digests.

use std::time::Duration;

use infinote_net::{Clock, EventHub, random_token, text_digest};

#[tokio::test(start_paused = true)]
async fn a_clock_sleeps_until_its_deadline_or_for_ever() {
    let clock = Clock::start();
    let deadline = clock.now() + Duration::from_secs(5);
    clock.sleep_until(Some(deadline)).await;
    assert_eq!(clock.now().since(deadline).as_secs(), 0);
    assert!(clock.now() >= deadline);
    let hour = Duration::from_secs(3600);
    assert!(tokio::time::timeout(hour, clock.sleep_until(None)).await.is_err());
}

#[tokio::test]
async fn a_listener_gets_the_events_from_its_start_until_the_hub_closes() {
    let hub = EventHub::default();
    hub.emit(|| 1);
    let mut events = hub.listen();
    hub.emit(|| 2);
    hub.close();
    hub.emit(|| 3);
    assert_eq!(events.next().await, Some(2));
    assert_eq!(events.next().await, None);
    assert_eq!(hub.listen().next().await, None);
}

#[test]
fn a_text_digest_is_the_first_half_of_the_sha256_of_all_parts() {
    assert_eq!(text_digest(["a", "bc"]).to_string(), "ba7816bf8f01cfea414140de5dae2223");
}

#[test]
fn random_tokens_differ() {
    assert_ne!(random_token(), random_token());
}
