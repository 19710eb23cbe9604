//! Gathers the turns of a server's notes into shared transactions.
//!
//! A shared transaction never waits for a lock, so one contended note holds up no other, and no two
//! transactions can wait for each other. A note that it skips gets a transaction of its own, which
//! stands in line for the lock and so cannot starve.

use std::sync::Arc;
use std::time::Duration;

use infinote_server::storage::StorageError;
use infinote_server::storage::shared::{Batch, Company, LogId, LogLock, News, Pending};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::Instant;

use super::hints::Hints;
use super::pacing::pause_after;
use crate::database::Database;
use crate::error::Failure;
use crate::logs::{self, Contention, Wanted, no_log};
use crate::transaction::Transaction;

const NOTES_AT_ONCE: usize = 500;
const SHARED_TRANSACTIONS: usize = 2;
const OWN_TRANSACTIONS: usize = 4;
/// While all of those are taken, a skipped note tries the shared ones again this often.
const RETRY_PAUSE: Duration = Duration::from_millis(5);

type Answer<T> = oneshot::Sender<Result<T, StorageError>>;

/// A note that wants a turn.
struct Wish {
    wanted: Wanted,
    answer: Answer<(News, Box<dyn LogLock>)>,
}

/// What a note has made of its turn.
struct Outcome {
    log: LogId,
    batch: Arc<Batch>,
    answer: Answer<()>,
}

/// The transaction ends when all of its tickets have been used or dropped.
struct Ticket {
    log: LogId,
    outcomes: mpsc::UnboundedSender<Outcome>,
}

impl LogLock for Ticket {
    fn commit(self: Box<Self>, batch: Arc<Batch>) -> Pending<'static, ()> {
        let (answer, answered) = oneshot::channel();
        _ = self.outcomes.send(Outcome { log: self.log, batch, answer });
        Box::pin(async { answered.await.map_err(|_| Failure::NoAnswer)? })
    }
}

#[derive(Clone)]
pub(super) struct Turns {
    database: Arc<Database>,
    hints: Hints,
    wishes: mpsc::UnboundedSender<Wish>,
    own_transactions: Arc<Semaphore>,
}

impl Turns {
    /// Also gives the task that starts the shared transactions.
    pub fn new(database: Arc<Database>, hints: Hints) -> (Self, impl Future<Output = ()>) {
        let (wishes, waiting) = mpsc::unbounded_channel();
        let own_transactions = Arc::new(Semaphore::new(OWN_TRANSACTIONS));
        let turns = Self { database, hints, wishes, own_transactions };
        (turns.clone(), turns.keep_gathering(waiting))
    }

    pub async fn lock(
        &self,
        wanted: Wanted,
        company: Company,
    ) -> Result<(News, Box<dyn LogLock>), StorageError> {
        let (answer, answered) = oneshot::channel();
        let wish = Wish { wanted, answer };
        if company == Company::Any {
            _ = self.wishes.send(wish);
        } else if let Ok(place) = self.own_transactions.clone().acquire_owned().await {
            self.start(vec![wish], Contention::Wait, place);
        }
        answered.await.map_err(|_| Failure::NoAnswer)?
    }

    async fn keep_gathering(self, mut waiting: mpsc::UnboundedReceiver<Wish>) {
        let places = Arc::new(Semaphore::new(SHARED_TRANSACTIONS));
        while let Ok(place) = places.clone().acquire_owned().await {
            let mut wishes = Vec::new();
            let count = waiting.recv_many(&mut wishes, NOTES_AT_ONCE).await;
            let began = Instant::now();
            self.start(wishes, Contention::Skip, place);
            if count < NOTES_AT_ONCE {
                pause_after(count, began).await;
            }
        }
    }

    fn start(&self, wishes: Vec<Wish>, contention: Contention, place: OwnedSemaphorePermit) {
        let turns = self.clone();
        self.database.runtime.spawn(async move {
            turns.run(wishes, contention).await;
            drop(place);
        });
    }

    /// One transaction, from its locks to its commit.
    async fn run(&self, wishes: Vec<Wish>, contention: Contention) {
        let began = Instant::now();
        let wanted: Vec<Wanted> = wishes.iter().map(|wish| wish.wanted).collect();
        let locking = async {
            let transaction = Transaction::unbegun(&self.database).await?;
            let locked = logs::begin_and_lock(&transaction, &wanted, contention).await?;
            Ok::<_, Failure>((transaction, locked))
        };
        let (transaction, (mut locked, all_news)) = match locking.await.map_err(StorageError::from)
        {
            Ok(locked) => locked,
            Err(error) => {
                for wish in wishes {
                    _ = wish.answer.send(Err(error.clone()));
                }
                return;
            }
        };

        let (outcomes, mut made) = mpsc::unbounded_channel();
        let mut skipped = Vec::new();
        for (wish, news) in wishes.into_iter().zip(all_news) {
            let (log, _) = wish.wanted;
            match news {
                None => _ = wish.answer.send(Err(no_log(log))),
                // Taken out, as a note whose task is ending may be there beside its successor.
                Some(news) if locked.remove(&log) => {
                    let ticket = Ticket { log, outcomes: outcomes.clone() };
                    _ = wish.answer.send(Ok((news, Box::new(ticket))));
                }
                Some(_) => skipped.push(wish),
            }
        }
        self.try_again(skipped);
        drop(outcomes);

        let mut all = Vec::new();
        while let Some(outcome) = made.recv().await {
            all.push(outcome);
        }
        if all.is_empty() {
            // Dropping it rolls it back, which does not wait for the disk.
            return;
        }
        self.commit(&transaction, all, began).await;
    }

    async fn commit(&self, transaction: &Transaction, outcomes: Vec<Outcome>, began: Instant) {
        let batches: Vec<(LogId, &Batch)> =
            outcomes.iter().map(|outcome| (outcome.log, &*outcome.batch)).collect();
        let result =
            logs::append_and_commit(transaction, &batches).await.map_err(StorageError::from);
        match result {
            Ok(()) => self.database.counters.count_commit(outcomes.len(), began.elapsed()),
            Err(_) => self.database.counters.count_failed_commit(),
        }
        for Outcome { log, batch, answer } in outcomes {
            if result.is_ok() {
                self.hints.send(log, batch.end().offset);
            }
            _ = answer.send(result.clone());
        }
    }

    fn try_again(&self, skipped: Vec<Wish>) {
        let mut later = Vec::new();
        for wish in skipped.into_iter().filter(|wish| !wish.answer.is_closed()) {
            match self.own_transactions.clone().try_acquire_owned() {
                Ok(place) => self.start(vec![wish], Contention::Wait, place),
                Err(_) => later.push(wish),
            }
        }
        if later.is_empty() {
            return;
        }
        let wishes = self.wishes.clone();
        self.database.runtime.spawn(async move {
            tokio::time::sleep(RETRY_PAUSE).await;
            for wish in later {
                _ = wishes.send(wish);
            }
        });
    }
}
