//! Points in time, supplied by the caller.

use std::ops::Add;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::ErrorCode;
use crate::xml::{FromAttribute, ToAttribute};

/// Microseconds since the Unix epoch. The default is the epoch, which stands for "unknown".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// From microseconds since the epoch.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// From seconds since the epoch.
    pub const fn from_secs(secs: u64) -> Self {
        Self(secs.saturating_mul(1_000_000))
    }

    /// Microseconds since the epoch.
    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// Whole seconds since the epoch.
    pub const fn as_secs(self) -> u64 {
        self.0 / 1_000_000
    }

    /// The time since `earlier`, or zero if that is later.
    pub const fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let micros = u64::try_from(duration.as_micros()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(micros))
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        Self::default() + time.duration_since(UNIX_EPOCH).unwrap_or_default()
    }
}

/// A time that the system cannot hold gives the epoch.
impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        UNIX_EPOCH.checked_add(Duration::from_micros(time.0)).unwrap_or(UNIX_EPOCH)
    }
}

impl FromAttribute for Timestamp {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        f64::from_attribute(value).map(|secs| Self((secs * 1e6).round() as u64))
    }
}

/// Seconds, with a fraction only if there is one.
impl ToAttribute for Timestamp {
    fn to_attribute(&self, out: &mut String) {
        self.as_secs().to_attribute(out);
        let micros = self.0 % 1_000_000;
        if micros != 0 {
            out.push_str(&format!(".{micros:06}"));
        }
    }
}
