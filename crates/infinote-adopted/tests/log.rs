//! The relations of the request log, requests, and undo grouping.
#![allow(clippy::unwrap_used)]

use infinote_adopted::*;
use infinote_common::UserId;
use proptest::prelude::*;

const ME: UserId = UserId(1);

/// Transformation appends the tie, so that tests can see it.
#[derive(Clone, Debug, PartialEq)]
struct Mark(i32);

impl Operation for Mark {
    fn transform(&self, _: &Self, tie: Tie<'_, Self>) -> Self {
        let successor = tie.at_common_successor().map_or(0, |(own, _)| own.0);
        Mark(self.0 * 10 + successor + i32::from(tie.id() == ConcurrencyId::Higher))
    }

    fn inverse(&self) -> Option<Self> {
        Some(Mark(-self.0))
    }
}

fn action(step: char) -> Action<Mark> {
    match step {
        'u' => Action::Undo,
        'r' => Action::Redo,
        _ => Action::Do(Mark(step as i32)),
    }
}

fn play(algorithm: &mut Algorithm<Mark>, steps: &str) {
    for step in steps.chars() {
        algorithm.execute_without_applying(algorithm.generate(ME, action(step))).unwrap();
    }
}

proptest! {
    #[test]
    fn links_nest_and_related_sets_are_their_merged_spans(
        steps in "[duur]{1,60}", begin in 0..5u32, cut in 0..70u32,
    ) {
        let mut log = RequestLog::new(ME, begin);
        let (mut undo, mut redo, mut pairs) = (vec![], vec![], vec![]);
        for step in steps.chars() {
            let index = log.indices().end;
            let added = log.add(Request::new(ME, [(ME, index)].into_iter().collect(), action(step)));
            let (from, to) = if step == 'u' { (&mut undo, &mut redo) } else { (&mut redo, &mut undo) };
            if step == 'd' {
                from.clear();
            } else if let Some(reverted) = from.pop() {
                pairs.push((reverted, index));
            } else {
                prop_assert!(added.is_err());
                continue;
            }
            to.push(index);
            prop_assert_eq!(added, Ok(index));
        }
        prop_assert!(log.targets(Direction::Undo).eq(undo.into_iter().rev()));
        prop_assert!(log.targets(Direction::Redo).eq(redo.into_iter().rev()));
        let bridged = |gap: &u32| pairs.iter().any(|(low, high)| low < gap && gap <= high);
        for index in log.indices() {
            let previous = pairs.iter().find(|pair| pair.1 == index).map(|pair| pair.0);
            let next = pairs.iter().find(|pair| pair.0 == index).map(|pair| pair.1);
            prop_assert_eq!((log.previous_associated(index), log.next_associated(index)), (previous, next));
            let first = std::iter::successors(Some(index), |at| log.previous_associated(*at)).last();
            prop_assert_eq!(log.original(index).map(Request::index), first);
            let lower = (0..=index).rev().find(|gap| !bridged(gap)).unwrap();
            let upper = (index + 1..).find(|gap| !bridged(gap)).unwrap() - 1;
            prop_assert_eq!(log.related(index), Some(lower..=upper));
        }
        let end = log.indices().end;
        log.remove_before(cut);
        let expected = (begin..=cut.clamp(begin, end)).rev().find(|gap| !bridged(gap)).unwrap();
        prop_assert_eq!(log.indices(), expected..end);
        prop_assert!(log.targets(Direction::Undo).all(|index| log.original(index).is_some()));
    }
}

#[test]
fn requests_transform_mirror_and_fold() {
    let request =
        |user, mark| Request::new(UserId(user), StateVector::new(), Action::Do(Mark(mark)));
    let (low, high) = (request(1, 3), request(2, 4));
    let summary = |r: Option<Request<Mark>>| r.map(|r| format!("{} {:?}", r.state(), r.action()));
    assert_eq!(summary(high.transform(&low, None)).unwrap(), "1:1 Do(Mark(41))");
    assert_eq!(summary(low.transform(&high, Some((&high, &low)))).unwrap(), "2:1 Do(Mark(34))");
    assert_eq!(summary(low.mirror(3)).unwrap(), "1:3 Do(Mark(-3))");
    assert_eq!(summary(low.fold(UserId(2), 4)).unwrap(), "2:4 Do(Mark(3))");
    assert_eq!(
        [low.mirror(2), low.fold(UserId(2), 1), low.transform(&low, None)],
        [None, None, None]
    );
}

#[test]
fn the_buffer_is_unmodified_when_all_since_saving_cancels_out() {
    let mut algorithm = Algorithm::default();
    play(&mut algorithm, "d");
    algorithm.set_modified(false);
    for (steps, modified) in [("d", true), ("u", false), ("u", true), ("r", false), ("ru", false)] {
        play(&mut algorithm, steps);
        assert_eq!(algorithm.is_modified(), modified, "after {steps}");
    }
    assert_eq!(algorithm.saved_state().map(StateVector::total), Some(1));
    algorithm.set_modified(true);
    assert!(algorithm.is_modified());
}

#[test]
fn explicit_groups_nest_and_their_flags_decide_at_the_edges() {
    for (join_previous, join_next, sizes) in
        [(false, false, vec![1, 3, 2]), (true, false, vec![1, 5]), (false, true, vec![4, 2])]
    {
        let (mut algorithm, mut grouping) = (Algorithm::default(), UndoGrouping::new(ME));
        play(&mut algorithm, "aa");
        grouping.set_rule(|_: &mut Algorithm<Mark>, a: &Request<Mark>, b: &Request<Mark>| {
            a.action() == b.action()
        });
        grouping.start_group(&algorithm, join_previous);
        play(&mut algorithm, "a");
        grouping.start_group(&algorithm, false);
        play(&mut algorithm, "b");
        grouping.end_group(&algorithm, false);
        play(&mut algorithm, "c");
        grouping.end_group(&algorithm, join_next);
        play(&mut algorithm, "c");
        for &size in &sizes {
            assert_eq!(grouping.size(&mut algorithm, Direction::Undo), size);
            play(&mut algorithm, &"u".repeat(size as usize));
            assert_eq!(grouping.size(&mut algorithm, Direction::Redo), size);
        }
        assert_eq!(grouping.size(&mut algorithm, Direction::Undo), 0);
    }
}

#[test]
fn a_group_is_cut_short_at_the_log_size_unless_there_is_none() {
    for (log_size, size, kept) in [(Some(10), 5, 9), (None, 20, 20)] {
        let mut limits = AlgorithmLimits::default();
        limits.log_size = log_size;
        let (mut algorithm, mut grouping) = (Algorithm::new(limits), UndoGrouping::new(ME));
        grouping.start_group(&algorithm, false);
        play(&mut algorithm, &"d".repeat(20));
        algorithm.cleanup([]);
        assert_eq!(algorithm.log(ME).unwrap().len(), kept);
        assert_eq!((grouping.user(), grouping.size(&mut algorithm, Direction::Undo)), (ME, size));
    }
}
