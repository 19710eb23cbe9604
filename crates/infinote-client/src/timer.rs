//! A deadline that can be polled from any thread.

use std::pin::Pin;
use std::task::Context;

use infinote_common::Timestamp;
use tokio::time::Sleep;

use crate::Client;

#[derive(Debug, Default)]
pub(crate) struct Timer(Option<(Timestamp, Pin<Box<Sleep>>)>);

impl Timer {
    /// Whether `deadline` has come. If not, the context is woken when it does.
    pub fn is_due(
        &mut self,
        deadline: Option<Timestamp>,
        client: &Client,
        context: &mut Context<'_>,
    ) -> bool {
        self.0.take_if(|(set_for, _)| Some(*set_for) != deadline);
        let Some(deadline) = deadline else { return false };
        let (_, sleep) = self.0.get_or_insert_with(|| {
            let _runtime = client.shared.runtime.enter();
            (deadline, Box::pin(tokio::time::sleep(deadline.since(client.shared.clock.now()))))
        });
        let is_due = sleep.as_mut().poll(context).is_ready();
        self.0.take_if(|_| is_due).is_some()
    }
}
