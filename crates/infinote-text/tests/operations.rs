//! The laws of the text operations, and the fast algorithm against its plain definition.
#![allow(clippy::unwrap_used)]

use std::collections::BTreeMap;

use infinote_adopted::*;
use infinote_common::UserId;
use infinote_text::*;
use proptest::prelude::*;

fn applied(text: &Rope, operations: &[&TextOperation]) -> Rope {
    let mut model = TextModel::new(text.clone());
    operations.iter().for_each(|operation| model.apply(operation, UserId(1)).unwrap());
    model.into_buffer()
}

fn random_edit(random: &mut fastrand::Rng, text: &Rope, user: UserId, insert: bool) -> Edit {
    let at = Chars(random.u32(..=text.len().0.min(8)));
    if insert {
        let typed: String = (0..random.usize(1..4))
            .map(|_| random.choice(['a', 'b', 'é', '😀']).unwrap())
            .collect();
        Edit::Insert { at, text: Chunk::new(&typed, user) }
    } else {
        Edit::Delete { at, text: text.read(at..(at + Chars(random.u32(..6))).min(text.len())) }
    }
}

/// Several insertions or several deletions, as transformation and undo produce them.
fn random_operation(random: &mut fastrand::Rng, text: &Rope, user: UserId) -> TextOperation {
    let (mut text, insert) = (text.clone(), random.bool());
    let edits = (0..random.usize(1..4)).map(|_| {
        let edit = random_edit(random, &text, user, insert);
        edit.apply(&mut text, user).unwrap();
        edit
    });
    edits.collect()
}

fn past(
    operation: &TextOperation,
    user: UserId,
    against: &TextOperation,
    other: UserId,
) -> TextOperation {
    operation.transform(against, Tie::new(ConcurrencyId::of(user, other)))
}

/// The translation function without any short cut.
fn translate(
    algorithm: &Algorithm<TextOperation>,
    request: &Request<TextOperation>,
    to: &StateVector,
    known: &mut BTreeMap<(UserId, String), TextOperation>,
) -> TextOperation {
    let (me, mut state) = (request.user(), request.state().clone());
    if let Some(operation) = known.get(&(me, to.to_string())) {
        return operation.clone();
    }
    let mut operation = request.action().operation().unwrap().clone();
    'steps: while state != *to {
        for log in algorithm.logs().filter(|log| log.user() != me) {
            let (user, index) = (log.user(), state.get(log.user()));
            if index == to.get(user) {
                continue;
            } else if let Some(next) =
                log.next_associated(index).filter(|next| *next < to.get(user))
            {
                state.set(user, next + 1);
                continue 'steps;
            } else if log.original(index).unwrap().state().is_within(&state) {
                let other = translate(algorithm, log.original(index).unwrap(), &state, known);
                operation = past(&operation, me, &other, user);
                state.add(user, 1);
                continue 'steps;
            }
        }
        operation = operation.inverse().unwrap();
        state.set(me, algorithm.log(me).unwrap().next_associated(state.get(me)).unwrap());
    }
    known.insert((me, to.to_string()), operation.clone());
    operation
}

struct Site {
    algorithm: Algorithm<TextOperation>,
    model: TextModel,
    seen: usize,
    known: BTreeMap<(UserId, String), TextOperation>,
}

impl Site {
    /// Executes a request and checks it against the definition. Sites that have diverged may fail.
    fn execute(&mut self, request: &Request<TextOperation>) -> Option<()> {
        let before = self.algorithm.current().clone();
        let applied = self.algorithm.execute(request.clone(), &mut self.model).ok()?.unwrap();
        let original =
            self.algorithm.log(request.user()).unwrap().original(request.index()).unwrap();
        assert_eq!(applied, translate(&self.algorithm, original, &before, &mut self.known));
        Some(())
    }
}

fn edit_together(seed: u64, users: u32, undo_percent: u32, cache: usize) -> Option<Vec<Rope>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut limits = AlgorithmLimits::default();
    limits.cached_translations = cache;
    let new_site = |_| Site {
        algorithm: Algorithm::new(limits),
        model: TextModel::new(Rope::from("0123456789")),
        seen: 0,
        known: BTreeMap::new(),
    };
    let (mut sites, mut sent): (Vec<Site>, Vec<Request<_>>) =
        ((0..users).map(new_site).collect(), vec![]);
    for turn in 0..40 + users {
        let user = UserId(if turn < 40 { random.u32(1..=users) } else { turn - 39 });
        let site = &mut sites[user.0 as usize - 1];
        let until =
            sent.len().saturating_sub(if turn < 40 { random.usize(..8) } else { 0 }).max(site.seen);
        for request in sent[site.seen..until].iter().filter(|request| request.user() != user) {
            site.execute(request)?;
        }
        site.seen = until;
        if turn >= 40 {
            continue;
        }
        let way = random.choice([Direction::Undo, Direction::Redo]).unwrap();
        let action = if random.u32(..100) < undo_percent
            && site.algorithm.can(way, user, site.algorithm.current())
        {
            way.into()
        } else {
            let insert = random.bool();
            Action::Do(match random_edit(&mut random, site.model.buffer(), user, insert) {
                Edit::Delete { at, text } => TextOperation::blind_delete(at, text.len()),
                insertion => insertion.into(),
            })
        };
        sent.push(site.algorithm.generate(user, action));
        site.execute(sent.last().unwrap())?;
    }
    Some(sites.into_iter().map(|site| site.model.into_buffer()).collect())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1000))]

    #[test]
    fn either_order_of_two_operations_gives_the_same_text(seed: u64, text in "[xyz日]{0,16}") {
        let (mut random, text) = (fastrand::Rng::with_seed(seed), Rope::from(text.as_str()));
        let [a, b] = [1, 2].map(|user| random_operation(&mut random, &text, UserId(user)));
        let (a_past, b_past) = (past(&a, UserId(1), &b, UserId(2)), past(&b, UserId(2), &a, UserId(1)));
        prop_assert_eq!(applied(&text, &[&a, &b_past]), applied(&text, &[&b, &a_past]));
        let mut both = (a.clone(), b.clone());
        both.0.transform_both(&mut both.1, ConcurrencyId::Lower);
        prop_assert_eq!(&both, &(a_past.clone(), b_past));
        if !a.needs_concurrency_id(&b) {
            prop_assert_eq!(a_past, past(&a, UserId(3), &b, UserId(2)));
        }
    }

    #[test]
    fn reverting_restores_text_and_authors(seed: u64, text in "[xyz日]{0,16}") {
        let (mut random, text) = (fastrand::Rng::with_seed(seed), Rope::from(text.as_str()));
        let [a, b] = [1, 2].map(|user| random_operation(&mut random, &text, UserId(user)));
        let moved = past(&a, UserId(1), &b, UserId(2));
        prop_assert_eq!(applied(&text, &[&b, &moved, &moved.inverse().unwrap()]), applied(&text, &[&b]));
        prop_assert_eq!(moved.inverse().unwrap().inverse().unwrap(), moved);
    }

    #[test]
    fn a_deletion_recovers_the_text_that_others_took(seed: u64) {
        let (mut random, text) = (fastrand::Rng::with_seed(seed), Rope::from("abcdefghijklmnopqrstuvwxyz"));
        let (at, len) = (Chars(random.u32(..4)), Chars(random.u32(..20)));
        let (original, mut model) = (TextOperation::blind_delete(at, len), TextModel::new(text.clone()));
        let mut moved = original.clone();
        for _ in 0..5 {
            let other = random_operation(&mut random, model.buffer(), UserId(2));
            model.apply(&other, UserId(2)).unwrap();
            moved = past(&moved, UserId(1), &other, UserId(2));
        }
        let reversible = model.apply_transformed(&original, &moved, UserId(1)).unwrap();
        prop_assert_eq!(reversible.original, Edit::Delete { at, text: text.read(at..at + len) }.into());
    }

    #[test]
    fn the_short_cuts_change_no_translation(
        seed: u64, users in 2..5u32, undo in prop::sample::select(vec![0, 10, 50]), small_cache: bool,
    ) {
        let texts = edit_together(seed, users, undo, if small_cache { 600 } else { 1 << 20 });
        if users == 2 {
            let texts = texts.unwrap();
            prop_assert_eq!(&texts[0], &texts[1]);
        }
    }
}

#[test]
fn a_long_run_of_concurrent_requests_needs_no_deep_stack() {
    let run = || {
        let (mut algorithm, mut model) =
            (Algorithm::default(), TextModel::new(Rope::new()).without_events());
        for (user, count) in [(UserId(1), 5000), (UserId(2), 2), (UserId(3), 2)] {
            for index in 0..count {
                let edit = Edit::Insert { at: Chars(0), text: Chunk::new("x", user) };
                let request = Request::new(
                    user,
                    [(user, index)].into_iter().collect(),
                    Action::Do(edit.into()),
                );
                algorithm.execute(request, &mut model).unwrap();
            }
        }
        model.buffer().author_runs().map(|run| (run.author.0, run.len.0)).collect::<Vec<_>>()
    };
    let runs =
        std::thread::Builder::new().stack_size(128 << 10).spawn(run).unwrap().join().unwrap();
    assert_eq!(runs, [(3, 2), (2, 2), (1, 5000)]);
}
