//! How far a long transfer is.

/// How many elements of a snapshot, or children of a folder, have passed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Progress {
    /// So far.
    pub done: usize,
    /// In all.
    pub total: usize,
}
