//! Why a configuration is read.

/// What a configuration is read for. Only a start writes keys and certificates that flags ask for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Start,
    Reload,
    Check,
}
