//! Sends quick reads with the same SQL to PostgreSQL in one statement.
//!
//! Most of what a quick read costs is the round trip and the setting up of its plan, which several reads can share.
//! A read that finds no other with its SQL running is sent at once. So is one whose SQL has not lately been quick.
//! Otherwise it waits in a queue until the running statement ends or enough reads wait, and then they are sent together.
//! Each read still runs after it arrived, with its own values.
//!
//! Quick reads are sent in their short form, alone or merged. If a merged statement fails or takes long, or an answer
//! is too long for the short form, each read that it concerns is run again by itself, in full.

mod concurrency;
mod history;
mod queue;

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;
use platmap_database::{Database, Lane};
use platmap_model::Error;
use queue::{Queue, Turn};

use super::json::JsonStream;
use super::read;
use crate::sql::Statement;

const MOST_QUEUES: usize = 1024;

pub(super) struct Merger {
    database: Database,
    /// By the SQL of their reads' short form.
    queues: Mutex<HashMap<Arc<str>, Arc<Queue>>>,
}

impl Merger {
    pub fn new(database: Database) -> Self {
        let queues = Mutex::default();
        Self { database, queues }
    }

    pub async fn read<'a>(&self, statement: &'a Statement) -> Result<JsonStream<'a>, Error> {
        // Boxed, so that quick reads do not carry this large future around.
        let in_full = || Box::pin(read::json(&self.database, Lane::Prompt, statement));
        let Some(queue) = self.queue_for(statement) else {
            return in_full().await;
        };
        match queue.join(statement).await {
            Turn::Merged(answer) => {
                let mut span = statement.span();
                span.text("platmap.merged", "true");
                let answer = answer.await;
                drop(span);
                match answer {
                    Ok(json) => Ok(JsonStream::whole(json)),
                    Err(_run_again) => in_full().await,
                }
            }
            Turn::Alone(run) => {
                let answer = match Box::pin(run.try_short_form(statement)).await {
                    Some(answer) => answer.map(JsonStream::whole),
                    None => in_full().await,
                };
                run.record_time();
                answer
            }
        }
    }

    /// `None` for a read that is always run by itself, in full.
    fn queue_for(&self, statement: &Statement) -> Option<Arc<Queue>> {
        if self.database.options().merge_under.is_zero() {
            return None;
        }
        let short_form = statement.short_form()?;
        let mut queues = self.queues.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(queue) = queues.get(short_form.key()) {
            return Some(queue.clone());
        }
        if queues.len() >= MOST_QUEUES {
            queues.clear();
        }
        let queue = Queue::new(self.database.clone(), statement.clone(), short_form.clone());
        let queue = Arc::new(queue);
        queues.insert(short_form.key().clone(), queue.clone());
        Some(queue)
    }
}
