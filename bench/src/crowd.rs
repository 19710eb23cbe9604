//! Many typists or readers in one document, beside Hocuspocus, ShareDB and infinoted.

mod chart;
mod load;
pub mod speech;
pub mod streams;
mod witness;

use std::time::Duration;

use self::load::{Load, Outcome};
use self::speech::Kind;
use crate::measure::median_by;

const DISTANT: Duration = Duration::from_millis(100);

fn report(load: Load, outcome: &Outcome) {
    println!("| {load} | {outcome} |");
}

/// The run with the median CPU of three.
fn report_median(load: Load) {
    let outcomes = [(); 3].map(|()| load.run());
    report(load, &median_by(outcomes, |outcome| outcome.cores));
}

pub fn hundred() {
    for kind in [Kind::Compact, Kind::CompactWithTls, Kind::Gobby, Kind::Hocuspocus, Kind::ShareDb]
    {
        report_median(Load::new(kind, 100));
    }
}

pub fn browsers() {
    for typists in [100, 500] {
        for kind in [Kind::Compact, Kind::CompactInWebSocket] {
            report_median(Load::new(kind, typists));
        }
    }
}

pub fn five_hundred() {
    for kind in [Kind::CompactWithTls, Kind::Compact] {
        report_median(Load { round_trip: DISTANT, real_clients: 2, ..Load::new(kind, 500) });
    }
    report_median(Load { round_trip: DISTANT, ..Load::new(Kind::Hocuspocus, 500) });
}

pub fn audience() {
    for kind in [Kind::CompactWithTls, Kind::Compact, Kind::Hocuspocus] {
        report_median(Load { readers: 5000, ..Load::new(kind, 1) });
    }
}

/// Adds typists until infinoted falls behind.
pub fn infinoted() {
    for typists in [8, 12, 16, 24, 32] {
        let load = Load { round_trip: DISTANT, ..Load::new(Kind::Infinoted, typists) };
        let outcome = load.run();
        report(load, &outcome);
        if !outcome.keeps_up() {
            return;
        }
    }
}

/// Adds typists to each server until it falls behind, and draws that.
pub fn sweep() {
    let mut lines = Vec::new();
    for kind in [Kind::ShareDb, Kind::Hocuspocus, Kind::Compact] {
        let mut outcomes = Vec::new();
        for typists in chart::TYPISTS {
            let load = Load::new(kind, typists);
            let outcome = load.run();
            report(load, &outcome);
            outcomes.push(outcome);
            if !outcome.keeps_up() {
                break;
            }
        }
        lines.push((kind, outcomes));
    }
    chart::draw(&lines);
}

/// One run for a profiler: `INFINOTE_CROWD="Compact TYPISTS READERS ROUND_TRIP_MS REAL_CLIENTS"`.
pub fn single(words: &str) {
    let words: Vec<&str> = words.split(' ').collect();
    let kind = Kind::ALL.into_iter().find(|kind| format!("{kind:?}") == words[0]);
    let number = |index: usize| words.get(index).map_or(0, |word| word.parse::<usize>().unwrap());
    let load = Load {
        kind: kind.unwrap_or_else(|| panic!("the kinds are {:?}", Kind::ALL)),
        typists: number(1),
        readers: number(2),
        round_trip: Duration::from_millis(number(3) as u64),
        real_clients: number(4),
    };
    report(load, &load.run());
}
