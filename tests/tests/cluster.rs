//! Several servers on a model of their store. The real database is in `interop/`.

use std::sync::Mutex;

use infinote_tests::cluster_simulation::{Cases, Cluster};
use infinote_tests::{for_seeds, scale};

#[test]
fn three_servers_apply_every_edit_once_through_kills_freezes_and_lost_answers() {
    let all = Mutex::new(Vec::new());
    for_seeds(scale(1000, 20_000), 2, |seed| {
        let cases = Cluster::new(seed).run();
        all.lock().unwrap().push(cases);
    });
    let all = all.into_inner().unwrap();
    let counts: [fn(&Cases) -> u32; 5] = [
        |cases| cases.found_in_the_log,
        |cases| cases.appended_again,
        |cases| cases.overtaken,
        |cases| cases.taken_for_dead,
        |cases| cases.resumed_past_waiting_requests,
    ];
    let totals = counts.map(|count| all.iter().map(count).sum::<u32>());
    println!("the rare cases came up {totals:?} times");
    assert!(all.len() == 1 || !totals.contains(&0), "a case never came up: {totals:?}");
}
