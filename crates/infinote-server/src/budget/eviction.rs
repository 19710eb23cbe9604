//! Makes room when memory runs short.

use std::collections::{BinaryHeap, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::{Budget, Source, Usage};

/// How long those who were told to go get before the next look.
const ROUND: Duration = Duration::from_millis(20);

/// Runs for ever. It calls `evicted` for each connection that it drops.
pub(crate) async fn evict_under_pressure(budget: &Budget, evicted: impl Fn()) {
    loop {
        budget.pressure.notified().await;
        while budget.used() > budget.high_water() {
            budget.shortage.notify_waiters();
            for victim in victims(budget) {
                victim.evict();
                evicted();
            }
            tokio::time::sleep(ROUND).await;
        }
    }
}

#[derive(Default)]
struct Group {
    weight: usize,
    members: Vec<(usize, Arc<Usage>)>,
}

/// The heaviest connections of the heaviest addresses, as many as have to go. Going by address
/// first keeps many light connections from pushing out somebody else's one that is a bit heavier.
fn victims(budget: &Budget) -> Vec<Arc<Usage>> {
    let mut leaving = 0;
    for note in budget.notes.living() {
        if note.sharers.load(Ordering::Relaxed) == 0 {
            leaving += note.used();
        }
    }
    let mut groups: HashMap<Source, Group> = HashMap::new();
    for usage in budget.connections.living() {
        let weight = usage.weight();
        if usage.is_evicted() {
            leaving += weight;
            continue;
        }
        let group = groups.entry(usage.source).or_default();
        group.weight += weight;
        group.members.push((weight, usage));
    }

    let mut heaviest = BinaryHeap::new();
    for (source, group) in &mut groups {
        group.members.sort_by_key(|(weight, _)| *weight);
        heaviest.push((group.weight, *source));
    }
    let mut excess = budget.used().saturating_sub(leaving).saturating_sub(budget.high_water());
    let mut victims = Vec::new();
    while excess > 0
        && let Some((group_weight, source)) = heaviest.pop()
    {
        let member = groups.get_mut(&source).and_then(|group| group.members.pop());
        if let Some((weight, usage)) = member {
            excess = excess.saturating_sub(weight);
            heaviest.push((group_weight - weight, source));
            victims.push(usage);
        }
    }
    victims
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pace::{Allowance, Pace};

    fn connection(budget: &Arc<Budget>, host: u8) -> Arc<Usage> {
        Usage::new(budget, Some([192, 0, 2, host].into()), Pace::new(Allowance::of_address(1)))
    }

    #[test]
    fn the_heaviest_of_the_heaviest_address_goes_and_no_more_than_needed() {
        let budget = Budget::new(1000);
        let [alone, light, heavy, middle] = [1, 2, 2, 2].map(|host| connection(&budget, host));
        let _charges =
            [alone.charge(300), light.charge(100), heavy.charge(200), middle.charge(150)];
        assert!(victims(&budget).is_empty());
        let _more = light.charge(10);
        assert!(matches!(&victims(&budget)[..], [victim] if Arc::ptr_eq(victim, &heavy)));
        heavy.evict();
        assert!(victims(&budget).is_empty());
    }

    #[test]
    fn a_note_counts_against_those_who_hold_it_and_an_idle_one_against_nobody() {
        let budget = Budget::new(1000);
        let [typist, hoarder] = [1, 1].map(|host| connection(&budget, host));
        let note = budget.note_meter();
        let _charges = [typist.charge(100), note.charge(700)];
        assert!(victims(&budget).is_empty());
        let _share = hoarder.share(&note);
        assert!(matches!(&victims(&budget)[..], [victim] if Arc::ptr_eq(victim, &hoarder)));
    }
}
