//! Lets large jobs have only the CPU that typing and logins leave over.

/// Runs `work`, which blocks, at a lower priority.
///
/// Only Linux has a priority for each thread. A thread may not raise its own again, so this cannot
/// be one of the runtime's pool.
#[cfg(target_os = "linux")]
fn in_background<T: Send, F: FnOnce() -> T + Send>(work: F) -> T {
    const NICER_BY: i32 = 10;
    let runtime = tokio::runtime::Handle::try_current().ok();
    std::thread::scope(|scope| {
        // The work is handed over only once the thread is there, so that it is never lost.
        let (sender, receiver) = std::sync::mpsc::channel::<F>();
        let thread = std::thread::Builder::new().spawn_scoped(scope, move || {
            let _entered = runtime.as_ref().map(tokio::runtime::Handle::enter);
            _ = rustix::process::nice(NICER_BY);
            receiver.recv().map(|work| work())
        });
        let Ok(thread) = thread else { return work() };
        if let Err(unsent) = sender.send(work) {
            return unsent.0();
        }
        match thread.join() {
            Ok(Ok(result)) => result,
            Ok(Err(_)) => unreachable!("the work has been sent"),
            Err(panic) => std::panic::resume_unwind(panic),
        }
    })
}

#[cfg(not(target_os = "linux"))]
fn in_background<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    work()
}

/// Runs `work`, which blocks, and at a lower priority if it is large.
pub(crate) fn in_background_if<T: Send>(is_large: bool, work: impl FnOnce() -> T + Send) -> T {
    if is_large { in_background(work) } else { work() }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn only_the_job_gets_nicer() {
        let niceness = || rustix::process::getpriority_process(None).unwrap();
        let before = niceness();
        assert_eq!(in_background(niceness), (before + 10).min(19));
        assert_eq!(niceness(), before);
    }
}
