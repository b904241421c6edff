//! Ends the wait for a replica that has fallen silent, where its connection would hang for minutes.

use std::pin::pin;

use futures_util::{Stream, StreamExt};
use platmap_model::Error;
use tokio::sync::watch;

use crate::failure;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Health {
    Current,
    Behind,
    Down,
}

/// One replica's health, as its monitor last found it.
pub struct Liveness(watch::Receiver<Health>);

impl Liveness {
    pub fn of(health: &watch::Sender<Health>) -> Self {
        Self(health.subscribe())
    }

    /// Gives `work` up if the replica goes down.
    pub async fn guard<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        tokio::select! {
            biased;
            done = work => done,
            error = self.gone_down() => Err(error),
        }
    }

    /// Ends `items` with an error if the replica goes down.
    pub fn guard_stream<'a, T: Send + 'a>(
        &'a self,
        items: impl Stream<Item = Result<T, Error>> + Send + 'a,
    ) -> impl Stream<Item = Result<T, Error>> + Send + 'a {
        async_stream::stream! {
            let (mut items, mut gone_down) = (pin!(items), pin!(self.gone_down()));
            loop {
                let next = tokio::select! {
                    biased;
                    next = items.next() => next,
                    error = &mut gone_down => Some(Err(error)),
                };
                let Some(item) = next else { break };
                let has_failed = item.is_err();
                yield item;
                if has_failed {
                    break;
                }
            }
        }
    }

    async fn gone_down(&self) -> Error {
        let mut health = self.0.clone();
        let _ = health.wait_for(|health| *health == Health::Down).await;
        failure::unavailable(&"the replica has stopped answering")
    }
}
