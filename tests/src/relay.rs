//! A TCP relay on the loopback that delays, holds, cuts or swallows traffic.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

#[derive(Default)]
struct State {
    sockets: Mutex<Vec<TcpStream>>,
    swallowing: AtomicBool,
    /// Towards the target, and back.
    holding: [AtomicBool; 2],
    stopped: AtomicBool,
}

pub struct Relay {
    pub port: u16,
    state: Arc<State>,
}

impl Relay {
    /// Passes connections on to `target`, with `delay` in each direction.
    pub fn new(target: u16, delay: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let state = relay.state.clone();
        thread::spawn(move || {
            for near in
                listener.incoming().flatten().take_while(|_| !state.stopped.load(Ordering::SeqCst))
            {
                let Ok(far) = TcpStream::connect(("127.0.0.1", target)) else { continue };
                for (direction, from, to) in [(0, &near, &far), (1, &far, &near)] {
                    state.sockets.lock().unwrap().push(from.try_clone().unwrap());
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    pump(from, to, direction, delay, state.clone());
                }
            }
        });
        relay
    }

    /// Ends all connections, losing what is on its way.
    pub fn cut(&self) {
        self.state
            .sockets
            .lock()
            .unwrap()
            .drain(..)
            .for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }

    /// While this is on, what goes to the target waits.
    pub fn hold_requests(&self, on: bool) {
        self.state.holding[0].store(on, Ordering::SeqCst);
    }

    /// While this is on, what comes from the target waits.
    pub fn hold_answers(&self, on: bool) {
        self.state.holding[1].store(on, Ordering::SeqCst);
    }

    /// While this is on, the links are dead without either end being told.
    pub fn swallow(&self, on: bool) {
        self.state.swallowing.store(on, Ordering::SeqCst);
    }
}

fn pump(
    mut from: TcpStream,
    mut to: TcpStream,
    direction: usize,
    delay: Duration,
    state: Arc<State>,
) {
    _ = to.set_nodelay(true);
    let (sender, delayed) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = [0; 16 << 10];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            _ = sender.send((Instant::now() + delay, buffer[..length].to_vec()));
        }
    });
    thread::spawn(move || {
        let mut dead = false;
        for (due, bytes) in delayed {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            while state.holding[direction].load(Ordering::SeqCst)
                && !state.stopped.load(Ordering::SeqCst)
            {
                thread::sleep(Duration::from_millis(1));
            }
            dead = dead || state.swallowing.load(Ordering::SeqCst) || to.write_all(&bytes).is_err();
        }
        if !state.swallowing.load(Ordering::SeqCst) {
            _ = to.shutdown(Shutdown::Write);
        }
    });
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.state.stopped.store(true, Ordering::SeqCst);
        self.cut();
        _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}
