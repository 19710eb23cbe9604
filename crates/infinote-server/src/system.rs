//! What the operating system lets this process use.

use std::fs;
use std::path::Path;
use std::time::Duration;

/// How long this thread has had a processor, where the system tells.
pub fn thread_time() -> Option<Duration> {
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd"))]
    {
        use rustix::time::{ClockId, clock_gettime};
        clock_gettime(ClockId::ThreadCPUTime).try_into().ok()
    }
    #[cfg(not(any(target_os = "linux", target_os = "macos", target_os = "freebsd")))]
    None
}

/// The least of the process's own limits, its control group's and the machine's memory.
pub fn memory_ceiling() -> Option<u64> {
    let read = |file: &Path| fs::read_to_string(file).ok();
    let machine = read(Path::new("/proc/meminfo")).and_then(|info| machine_memory(&info));
    let mut ceilings = process_memory_limits();
    ceilings.extend(machine);
    ceilings.extend(control_group_limits(read));
    ceilings.into_iter().min()
}

fn machine_memory(meminfo: &str) -> Option<u64> {
    let line = meminfo.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    let kibibytes: u64 = line.trim().strip_suffix(" kB")?.parse().ok()?;
    kibibytes.checked_mul(1024)
}

/// The limits of the process's group and of all above it, in either version of the interface.
fn control_group_limits(read: impl Fn(&Path) -> Option<String>) -> Vec<u64> {
    let mut limits = Vec::new();
    for line in read(Path::new("/proc/self/cgroup")).unwrap_or_default().lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = read(&Path::new(mount).join(group).join(file));
            limits.extend(limit.and_then(|limit| limit.trim().parse::<u64>().ok()));
        }
    }
    limits
}

#[cfg(unix)]
fn process_memory_limits() -> Vec<u64> {
    use rustix::process::{Resource, getrlimit};
    let mut limits = Vec::from_iter(getrlimit(Resource::Data).current);
    // The allocator reserves address space for each thread, and uses only part of it.
    #[cfg(not(target_os = "openbsd"))]
    limits.extend(getrlimit(Resource::As).current.map(|addresses| addresses / 2));
    limits
}

#[cfg(not(unix))]
fn process_memory_limits() -> Vec<u64> {
    Vec::new()
}

/// How many files and sockets the process may have open.
#[cfg(unix)]
pub(crate) fn descriptor_limit() -> Option<u64> {
    rustix::process::getrlimit(rustix::process::Resource::Nofile).current
}

#[cfg(not(unix))]
pub(crate) fn descriptor_limit() -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_of_all_groups_above_count() {
        let read = |file: &Path| match file.to_str()? {
            "/proc/self/cgroup" => {
                Some("0::/system.slice/infinote.service\n4:memory:/box\n".into())
            }
            "/sys/fs/cgroup/system.slice/infinote.service/memory.max" => Some("max\n".into()),
            "/sys/fs/cgroup/system.slice/memory.max" => Some("500\n".into()),
            "/sys/fs/cgroup/memory/memory.limit_in_bytes" => Some("700\n".into()),
            _ => None,
        };
        assert_eq!(control_group_limits(read), [500, 700]);
        assert_eq!(machine_memory("MemTotal:      2 kB\nMemFree: 1 kB\n"), Some(2048));
    }
}
