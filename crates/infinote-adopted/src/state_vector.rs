//! States, as counts of requests.

use std::fmt;
use std::str::FromStr;

use infinote_common::xml::{FromAttribute, ToAttribute};
use infinote_common::{Error, ErrorCode, UserId};
use smallvec::SmallVec;

/// How many buffer-changing requests of each user a state contains. Its text is like `1:5;2:1`.
///
/// ```
/// use infinote_adopted::StateVector;
///
/// let earlier: StateVector = "1:5".parse()?;
/// let later: StateVector = "1:6;2:1".parse()?;
/// assert!(earlier.is_within(&later));
/// assert_eq!(later.since(&earlier).to_string(), "1:1;2:1");
/// assert_eq!(earlier.plus(&later.since(&earlier)), later);
/// # Ok::<(), infinote_adopted::common::Error>(())
/// ```
#[doc(alias = "InfAdoptedStateVector")]
#[derive(Default, PartialEq, Eq, Hash)]
pub struct StateVector(SmallVec<[(UserId, u32); 3]>); // by ascending user, without zeros

impl Clone for StateVector {
    #[inline]
    fn clone(&self) -> Self {
        // A copy of a fixed size needs no call of memcpy.
        Self(match self.0[..] {
            [a] => SmallVec::from_buf_and_len([a; 3], 1),
            [a, b] => SmallVec::from_buf_and_len([a, b, b], 2),
            _ => SmallVec::from_slice(&self.0),
        })
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        match (self.0.as_mut_slice(), source.0.as_slice()) {
            ([own], [other]) => *own = *other,
            (own, other) if own.len() == other.len() => own.copy_from_slice(other),
            _ => *self = source.clone(),
        }
    }
}

impl StateVector {
    /// The state before any request.
    pub fn new() -> Self {
        Self::default()
    }

    #[inline]
    fn find(&self, user: UserId) -> Result<usize, usize> {
        self.0.binary_search_by_key(&user, |component| component.0)
    }

    /// The count of `user`.
    #[inline]
    pub fn get(&self, user: UserId) -> u32 {
        self.find(user).map_or(0, |index| self.0[index].1)
    }

    /// Sets the count of `user`.
    #[inline]
    pub fn set(&mut self, user: UserId, count: u32) {
        match (self.find(user), count) {
            (Ok(index), 0) => {
                self.0.remove(index);
            }
            (Ok(index), _) => self.0[index].1 = count,
            (Err(_), 0) => {}
            (Err(index), _) => self.0.insert(index, (user, count)),
        }
    }

    /// Raises the count of `user`, at most to `u32::MAX`.
    #[inline]
    pub fn add(&mut self, user: UserId, count: u32) {
        match self.find(user) {
            Ok(index) => self.0[index].1 = self.0[index].1.saturating_add(count),
            Err(_) => self.set(user, count),
        }
    }

    /// The counts that are not zero, by ascending user.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (UserId, u32)> {
        self.0.iter().copied()
    }

    /// The number of requests in all. The distance of two ordered states is that of their totals.
    #[inline]
    pub fn total(&self) -> u64 {
        self.iter().map(|(_, count)| u64::from(count)).sum()
    }

    /// Each count of `self`, with that of `other` beside it.
    fn beside<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (UserId, u32, u32)> {
        let mut rest = other.0.as_slice();
        self.iter().map(move |(user, count)| {
            while rest.first().is_some_and(|component| component.0 < user) {
                rest = &rest[1..];
            }
            match rest.first() {
                Some(&(found, other_count)) if found == user => (user, count, other_count),
                _ => (user, count, 0),
            }
        })
    }

    /// Whether `later` contains every request of this state.
    pub fn is_within(&self, later: &Self) -> bool {
        self.beside(later).all(|(_, own, other)| own <= other)
    }

    /// The requests of this state that `earlier` lacks.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        let ahead = self.beside(earlier).filter(|(_, own, other)| own > other);
        Self(ahead.map(|(user, own, other)| (user, own - other)).collect())
    }

    /// This state after the requests counted in `diff`.
    #[must_use]
    pub fn plus(&self, diff: &Self) -> Self {
        let mut sum = self.clone();
        for (user, count) in diff.iter() {
            sum.add(user, count);
        }
        sum
    }

    /// The latest state that both contain.
    #[must_use]
    pub fn common_predecessor(&self, other: &Self) -> Self {
        self.since(&self.since(other))
    }

    /// The earliest state that contains both.
    #[must_use]
    pub fn common_successor(&self, other: &Self) -> Self {
        self.plus(&other.since(self))
    }
}

impl FromIterator<(UserId, u32)> for StateVector {
    fn from_iter<I: IntoIterator<Item = (UserId, u32)>>(counts: I) -> Self {
        let mut vector = Self::new();
        for (user, count) in counts {
            vector.add(user, count);
        }
        vector
    }
}

impl FromAttribute for StateVector {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        let mut counts = SmallVec::new();
        if value.is_empty() {
            return Ok(Self(counts));
        }
        for pair in value.split_terminator(';') {
            let (user, count) = pair.split_once(':').ok_or(ErrorCode::BAD_VECTOR)?;
            let user = user.parse().map_err(|_| ErrorCode::BAD_VECTOR)?;
            let count = count.parse().map_err(|_| ErrorCode::BAD_VECTOR)?;
            counts.push((UserId(user), count));
        }
        counts.sort_unstable();
        if counts.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Err(ErrorCode::BAD_VECTOR);
        }
        counts.retain(|component| component.1 != 0);
        Ok(Self(counts))
    }
}

impl ToAttribute for StateVector {
    fn to_attribute(&self, out: &mut String) {
        for (index, (user, count)) in self.iter().enumerate() {
            if index > 0 {
                out.push(';');
            }
            user.to_attribute(out);
            out.push(':');
            count.to_attribute(out);
        }
    }
}

impl FromStr for StateVector {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(Self::from_attribute(text)?)
    }
}

impl fmt::Display for StateVector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.to_attribute(&mut text);
        f.pad(&text)
    }
}

impl fmt::Debug for StateVector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{self}]")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_read_in_any_order_and_written_in_one() {
        assert_eq!("7:1;2:0;1:5".parse::<StateVector>().unwrap().to_string(), "1:5;7:1");
        for bad in ["1", "1:2;1:0", "1:-1", ";", "1:4294967296"] {
            assert!(bad.parse::<StateVector>().is_err(), "{bad}");
        }
    }

    #[test]
    fn states_form_a_lattice() {
        let [a, b] = ["1:5;2:1", "2:3;4:1"].map(|text| text.parse::<StateVector>().unwrap());
        assert_eq!(a.common_predecessor(&b).to_string(), "2:1");
        assert_eq!(a.common_successor(&b).to_string(), "1:5;2:3;4:1");
        assert!(!a.is_within(&b) && a.is_within(&a.common_successor(&b)));
    }
}
