//! A shared playlist: the algorithm on a type that has nothing to do with text.

use infinote_adopted::{
    Action, Algorithm, Buffer, ConcurrencyId, Part, Request, RequestError, Split, StateVector,
};
use infinote_common::{Error, ErrorCode, UserId};

#[derive(Clone, Copy, Debug)]
enum Change {
    Add(usize, &'static str),
    Remove(usize, &'static str),
}

impl Part for Change {
    fn transform(&self, against: &Self, id: ConcurrencyId) -> Split<Self> {
        use Change::{Add, Remove};
        Split::from(match (*self, *against) {
            (Remove(at, _), Remove(other, _)) if at == other => return Split::from_iter([]),
            (Add(at, _), Add(other, _)) if at == other && id == ConcurrencyId::Higher => *self,
            (Add(at, song), Add(other, _)) if at >= other => Add(at + 1, song),
            (Remove(at, song), Add(other, _)) if at >= other => Remove(at + 1, song),
            (Add(at, song), Remove(other, _)) if at > other => Add(at - 1, song),
            (Remove(at, song), Remove(other, _)) if at > other => Remove(at - 1, song),
            _ => *self,
        })
    }

    fn inverse(&self) -> Option<Self> {
        Some(match *self {
            Self::Add(at, song) => Self::Remove(at, song),
            Self::Remove(at, song) => Self::Add(at, song),
        })
    }
}

struct Playlist(Vec<&'static str>);

impl Buffer for Playlist {
    type Operation = Split<Change>;

    fn apply(&mut self, changes: &Split<Change>, _by: UserId) -> Result<(), Error> {
        // A change never falls into several, so an error leaves the list as it was.
        for change in changes.parts() {
            match *change {
                Change::Add(at, song) if at <= self.0.len() => self.0.insert(at, song),
                Change::Remove(at, _) if at < self.0.len() => _ = self.0.remove(at),
                _ => {
                    return Err(Error::new(ErrorCode::INVALID_REQUEST, "past the end of the list"));
                }
            }
        }
        Ok(())
    }
}

fn main() -> Result<(), RequestError> {
    let request = |user, change: Change| {
        Request::new(UserId(user), StateVector::new(), Action::Do(change.into()))
    };
    let concurrent = [
        request(1, Change::Add(2, "encore")),
        request(2, Change::Remove(0, "intro")),
        request(3, Change::Add(0, "overture")),
    ];
    for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let mut algorithm = Algorithm::default();
        let mut list = Playlist(vec!["intro", "theme"]);
        for index in order {
            algorithm.execute(concurrent[index].clone(), &mut list)?;
        }
        assert_eq!(list.0, ["overture", "theme", "encore"]);

        // User 1 takes back their own change, and nobody else's.
        algorithm.execute(algorithm.generate(UserId(1), Action::Undo), &mut list)?;
        assert_eq!(list.0, ["overture", "theme"]);
        println!("order {order:?}: {:?}", list.0);
    }
    Ok(())
}

#[test]
fn every_order_gives_the_same_list() {
    assert_eq!(main(), Ok(()));
}
