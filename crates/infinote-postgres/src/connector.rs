//! Connects to whichever host is the primary now, and ends the connections to a former one.
//!
//! A primary that has frozen still takes connections, and closes none. So each host gets only so long
//! to answer, and a new connection that reaches another PostgreSQL ends all the older ones.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{AsyncMessage, Client, Config, Error, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::error::Failure;

type Wire =
    tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

/// Tells one run of PostgreSQL from all others: when it started.
#[derive(Clone, Default, PartialEq, Eq)]
struct Instance(String);

/// It has to be run for its client's statements to be sent.
pub(crate) struct Driver {
    wire: Wire,
    own: Instance,
    latest: watch::Receiver<Instance>,
}

impl Driver {
    /// Runs until the connection ends, or its PostgreSQL has been replaced.
    pub async fn run(self, mut notified: impl FnMut(&str)) -> Result<(), Failure> {
        let Self { mut wire, own, mut latest } = self;
        let receiving = async {
            while let Some(message) = std::future::poll_fn(|task| wire.poll_message(task)).await {
                if let AsyncMessage::Notification(notification) = message? {
                    notified(notification.payload());
                }
            }
            Ok(())
        };
        tokio::select! {
            ended = receiving => ended,
            _ = latest.wait_for(|latest| *latest != own) => Err(Failure::NoAnswer),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Connector {
    /// The settings, once for each host.
    hosts: Arc<[Config]>,
    tls: MakeRustlsConnect,
    time_per_host: Duration,
    /// The index of the host that has answered last. It is tried first.
    usual: Arc<AtomicUsize>,
    latest: watch::Sender<Instance>,
}

impl Connector {
    pub fn new(hosts: Vec<Config>, tls: MakeRustlsConnect, time_per_host: Duration) -> Self {
        let latest = watch::Sender::default();
        Self { hosts: hosts.into(), tls, time_per_host, usual: Arc::default(), latest }
    }

    /// How long it takes to try all hosts, at most.
    pub fn longest_time(&self) -> Duration {
        self.time_per_host.saturating_mul(self.hosts.len() as u32)
    }

    pub async fn open(&self) -> Result<(Client, Driver), Failure> {
        let first = self.usual.load(Ordering::Relaxed);
        let mut failure = Failure::NoAnswer;
        for index in (first..self.hosts.len()).chain(0..first) {
            match tokio::time::timeout(self.time_per_host, self.log_in(&self.hosts[index])).await {
                Ok(Ok((client, wire, own))) => {
                    self.usual.store(index, Ordering::Relaxed);
                    self.latest
                        .send_if_modified(|latest| std::mem::replace(latest, own.clone()) != own);
                    return Ok((client, Driver { wire, own, latest: self.latest.subscribe() }));
                }
                Ok(Err(error)) => failure = error.into(),
                Err(_) => {}
            }
        }
        Err(failure)
    }

    async fn log_in(&self, host: &Config) -> Result<(Client, Wire, Instance), Error> {
        let (client, mut wire) = host.connect(self.tls.clone()).await?;
        let select = "SELECT extract(epoch FROM pg_postmaster_start_time())::text";
        let mut asking = Box::pin(client.query_typed(select, &[]));
        let rows = tokio::select! {
            rows = &mut asking => rows?,
            ended = &mut wire => {
                ended?;
                (&mut asking).await?
            }
        };
        drop(asking);
        let started = rows.first().map(|row| row.try_get(0)).transpose()?;
        Ok((client, wire, Instance(started.unwrap_or_default())))
    }
}

impl deadpool_postgres::Connect for Connector {
    fn connect(
        &self,
        _all_hosts: &Config,
    ) -> Pin<Box<dyn Future<Output = Result<(Client, JoinHandle<()>), Error>> + Send + '_>> {
        Box::pin(async {
            match self.open().await {
                // The statements on it fail with it.
                Ok((client, driver)) => {
                    Ok((client, tokio::spawn(async { _ = driver.run(|_| {}).await })))
                }
                Err(Failure::Postgres(error)) => Err(error),
                // The library has no error for this. The pool's own time is about to run out.
                Err(_) => std::future::pending().await,
            }
        })
    }
}
