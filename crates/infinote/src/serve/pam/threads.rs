//! Runs checks that may block for long, a few at a time.
//!
//! They get threads of their own. In tokio's blocking pool they would take the threads that write
//! the journals, and one that hangs would keep the server from stopping.

use std::io;

use tokio::sync::{Semaphore, oneshot};

pub struct Threads {
    places: Semaphore,
}

impl Threads {
    pub const fn new(most_at_once: usize) -> Self {
        Self { places: Semaphore::const_new(most_at_once) }
    }

    /// Waits for a free place, and runs `work` there. If this is cancelled before, it never runs.
    pub async fn run<T: Send + 'static>(
        &'static self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<T> {
        let place = self.places.acquire().await.map_err(io::Error::other)?;
        let (sender, result) = oneshot::channel();
        std::thread::Builder::new().name("pam".into()).spawn(move || {
            _ = sender.send(work());
            // The thread holds the place, as it goes on when its login is cancelled.
            drop(place);
        })?;
        result.await.map_err(io::Error::other)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::task::{Context, Waker};

    use super::*;

    #[test]
    fn cancelled_checks_keep_their_places_and_leave_the_blocking_pool_free() {
        static THREADS: Threads = Threads::new(2);
        let (started, starts) = mpsc::channel();
        let mut releases = Vec::new();
        for number in 0..50 {
            let (release, released) = mpsc::channel::<()>();
            releases.push(release);
            let started = started.clone();
            let mut login = Box::pin(THREADS.run(move || {
                started.send(number).unwrap();
                _ = released.recv();
            }));
            // Dropping it after one poll is what the login's deadline does.
            assert!(login.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        }
        assert_eq!(THREADS.places.available_permits(), 0);

        let runtime = tokio::runtime::Builder::new_current_thread().max_blocking_threads(1).build();
        runtime.unwrap().block_on(async {
            tokio::task::spawn_blocking(|| {}).await.unwrap();
            drop(releases);
            assert_eq!(THREADS.run(|| "later").await.unwrap(), "later");
        });
        drop(started);
        let mut ran: Vec<i32> = starts.iter().collect();
        ran.sort();
        assert_eq!(ran, [0, 1]);
    }
}
