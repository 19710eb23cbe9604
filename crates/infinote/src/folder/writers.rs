//! The binding to Linux's leases, by which one can tell that a file is open for writing.
#![allow(unsafe_code)]

use std::fs::File;

/// Whether any program has this file, which is open for reading only, open for writing. `None` if the
/// system does not tell: for others' files, on some file systems, and outside Linux.
#[cfg(target_os = "linux")]
pub fn is_being_written(file: &File) -> Option<bool> {
    use std::os::fd::AsRawFd;

    use nix::libc::{EAGAIN, F_RDLCK, F_SETLEASE, F_UNLCK, SIGURG, c_int, fcntl};
    const F_SETSIG: c_int = 10;

    // These file systems refuse a lease in the same way unless their server has granted one.
    if is_remote(file) {
        return None;
    }
    // SAFETY: the descriptor is open, and these commands take an integer.
    let control = |command: c_int, value: c_int| unsafe { fcntl(file.as_raw_fd(), command, value) };
    // A writer who comes during the lease causes a signal. This one is ignored; the default one kills.
    if control(F_SETSIG, SIGURG) != 0 {
        return None;
    }
    if control(F_SETLEASE, F_RDLCK) == 0 {
        control(F_SETLEASE, F_UNLCK);
        return Some(false);
    }
    // The lease is refused in this way because of a writer.
    if std::io::Error::last_os_error().raw_os_error() == Some(EAGAIN) { Some(true) } else { None }
}

#[cfg(not(target_os = "linux"))]
pub fn is_being_written(_file: &File) -> Option<bool> {
    None
}

/// Whether other machines can change this file or folder, which the system then does not report.
#[cfg(target_os = "linux")]
pub fn is_remote(file: &File) -> bool {
    const NFS: u32 = 0x6969;
    const SMB: [u32; 3] = [0x517b, 0xfe53_4d42, 0xff53_4d42];
    const FUSE: u32 = 0x6573_5546;
    const PLAN_9: u32 = 0x0102_1997;
    const CEPH: u32 = 0x00c3_6400;
    let Ok(system) = rustix::fs::fstatfs(file) else { return false };
    let kind = system.f_type as u32;
    SMB.contains(&kind) || [NFS, FUSE, PLAN_9, CEPH].contains(&kind)
}

#[cfg(not(target_os = "linux"))]
pub fn is_remote(_file: &File) -> bool {
    false
}
