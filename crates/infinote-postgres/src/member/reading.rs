//! Reads the logs that this server only follows, as many at once as are waiting.

use std::sync::Arc;

use infinote_server::storage::StorageError;
use infinote_server::storage::shared::News;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::pacing::pause_after;
use crate::database::Database;
use crate::error::Failure;
use crate::logs::{self, Wanted, no_log};

const LOGS_AT_ONCE: usize = 500;

type Question = (Wanted, oneshot::Sender<Result<News, StorageError>>);

pub(super) struct Reader(mpsc::UnboundedSender<Question>);

impl Reader {
    /// Also gives the task that answers.
    pub fn new(database: Arc<Database>) -> (Self, impl Future<Output = ()>) {
        let (sender, mut questions) = mpsc::unbounded_channel();
        let task = async move {
            let mut waiting = Vec::new();
            while questions.recv_many(&mut waiting, LOGS_AT_ONCE).await > 0 {
                let (count, began) = (waiting.len(), Instant::now());
                answer(&database, std::mem::take(&mut waiting)).await;
                pause_after(count, began).await;
            }
        };
        (Self(sender), task)
    }

    pub async fn read(&self, wanted: Wanted) -> Result<News, StorageError> {
        let (sender, answer) = oneshot::channel();
        _ = self.0.send((wanted, sender));
        answer.await.map_err(|_| Failure::NoAnswer)?
    }
}

async fn answer(database: &Database, questions: Vec<Question>) {
    let wanted: Vec<Wanted> = questions.iter().map(|(wanted, _)| *wanted).collect();
    let reading = async { logs::read(&database.connection().await?, &wanted).await };
    match reading.await.map_err(StorageError::from) {
        Ok(all) => {
            for (((log, _), answer), news) in questions.into_iter().zip(all) {
                _ = answer.send(news.ok_or_else(|| no_log(log)));
            }
        }
        Err(error) => {
            for (_, answer) in questions {
                _ = answer.send(Err(error.clone()));
            }
        }
    }
}
