#![doc = include_str!("../README.md")]

mod algorithm;
mod cache;
mod error;
mod log;
mod operation;
pub mod record;
mod recorder;
mod request;
pub mod sequencer;
mod session;
mod split;
mod state_vector;
mod undo;
pub mod wire;

pub use algorithm::{Algorithm, AlgorithmLimits};
pub use error::RequestError;
pub use log::RequestLog;
pub use operation::{Buffer, ConcurrencyId, Operation, Reversible, Tie};
pub use request::{Action, Direction, Request};
pub use session::{AdoptedSession, Model, Observer, UndoState};
pub use split::{Part, Split};
pub use state_vector::StateVector;
pub use undo::{GroupingRule, UndoGrouping};

// Their types are in this crate's signatures, so one dependency is enough.
pub use infinote_common as common;
