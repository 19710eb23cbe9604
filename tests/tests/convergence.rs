//! Everyone ends with the same text.

use fastrand::Rng;
use infinote_server::HostedType;
use infinote_tests::simulation::{Relaying, Simulation, Workload};
use infinote_tests::{for_seeds, scale};

#[test]
fn sequenced_clients_always_converge() {
    for_seeds(scale(2000, 50_000), 2, |seed| {
        let mut random = Rng::with_seed(seed);
        let workload = Workload::dense(&mut random);
        Simulation::new(random, workload, &HostedType::text())
            .run()
            .unwrap_or_else(|fault| panic!("{workload:?}: {fault}"));
    });
}

#[test]
fn the_same_simulation_finds_that_relayed_clients_do_not() {
    let diverges = |clients, seed| {
        let mut random = Rng::with_seed(seed);
        let workload =
            Workload { clients, churn_percent: 0, lag: 3, ..Workload::dense(&mut random) };
        Simulation::new(random, workload, &HostedType::custom(Relaying)).run().is_err()
    };
    let [two, four] =
        [2, 4].map(|clients| (0..200).filter(|seed| diverges(clients, *seed)).count());
    println!("of 200 relayed runs, {two} diverge with two clients and {four} with four");
    assert!(two == 0 && four > 10, "{two} and {four}");
}

#[test]
fn long_sessions_converge_while_logs_and_history_are_trimmed() {
    for_seeds(scale(6, 60), 2, |seed| {
        let mut random = Rng::with_seed(seed);
        let workload = Workload {
            edits: 8000,
            churn_percent: seed as u32 % 2,
            lag: 2,
            ..Workload::dense(&mut random)
        };
        let mut simulation = Simulation::new(random, workload, &HostedType::text());
        simulation.run().unwrap_or_else(|fault| panic!("{workload:?}: {fault}"));
        assert!(
            simulation.longest_log() < 4500,
            "a client keeps {} requests",
            simulation.longest_log()
        );
    });
}
