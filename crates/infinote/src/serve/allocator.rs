//! The binding to glibc's settings for `malloc`.
#![allow(unsafe_code)]

use std::ffi::c_int;

const M_ARENA_MAX: c_int = -8;

unsafe extern "C" {
    safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
}

/// glibc gives threads heaps of their own, and what one has freed is of no use to the others. Under
/// load that adds about as much again as the memory budget. Where there is no room for that, this
/// makes all share one heap, which is a little slower. Call it before any thread is started.
pub fn share_one_heap_if_memory_is_tight() {
    const TIGHT: u64 = 4 << 30;
    if infinote_server::memory_ceiling().is_some_and(|ceiling| ceiling <= TIGHT) {
        mallopt(M_ARENA_MAX, 1);
    }
}
