//! The reads with one SQL that wait to be sent together, and the statements that run them.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use platmap_database::Database;
use platmap_model::{Code, Error};
use platmap_telemetry::metrics::METRICS;
use tokio::sync::oneshot;
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};

use super::concurrency::{Concurrency, MOST_MERGED};
use super::history::{History, Timing};
use crate::execute::read;
use crate::sql::{Parameter, ShortForm, Statement};

// These three are multiples of the time under which a read counts as quick.
/// Reads wait no longer for a statement that has run for this long.
const OVERDUE: u32 = 4;
/// How often a queue is checked for an overdue statement. With less, the runtime would reset the system's timer for each one.
const CHECK_INTERVAL: u32 = 16;
/// How long a merged statement may take.
const MERGED_TIMEOUT: u32 = 60;

/// How many times a statement that has ended yields to the runtime, so that requests which have arrived can join the next.
const MOST_YIELDS: usize = 6;

pub(super) struct Queue {
    database: Database,
    /// The first read that came. The others differ from it only in their parameters.
    example: Statement,
    short_form: ShortForm,
    /// The SQL for one read, for two, and so on.
    sql: [OnceLock<Arc<str>>; MOST_MERGED],
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    waiting: Vec<WaitingRead>,
    /// The number of the latest [`Run`].
    latest_run: u64,
    /// When that run started. `None` once it has ended.
    running_since: Option<Instant>,
    last_ended: Option<Instant>,
    is_checked_by_timer: bool,
    history: History,
    concurrency: Concurrency,
}

struct WaitingRead {
    parameters: Vec<Parameter>,
    answer: oneshot::Sender<Vec<u8>>,
}

pub(super) enum Turn {
    /// The caller runs the read itself, now.
    Alone(Run),
    /// The read will be run with others. The sender is dropped if the caller has to run it after all.
    Merged(oneshot::Receiver<Vec<u8>>),
}

/// One statement in PostgreSQL. When it is dropped, the reads that waited for it are sent.
pub(super) struct Run {
    queue: Arc<Queue>,
    number: u64,
    reads: usize,
    started: Instant,
    overlapped: bool,
    /// The run before ended a moment ago, so more reads are likely to be arriving.
    is_back_to_back: bool,
    is_expected_quick: bool,
}

impl State {
    fn enqueue(&mut self, statement: &Statement) -> Turn {
        let (answer, receiver) = oneshot::channel();
        let parameters = statement.parameters().to_vec();
        self.waiting.push(WaitingRead { parameters, answer });
        self.concurrency.note_waiting(self.waiting.len());
        Turn::Merged(receiver)
    }

    /// Whether a statement is running that is not overdue.
    fn is_worth_waiting(&self, quick: Duration) -> bool {
        self.running_since
            .is_some_and(|since| since.elapsed() <= quick * OVERDUE)
    }
}

impl Queue {
    pub fn new(database: Database, example: Statement, short_form: ShortForm) -> Self {
        Self {
            database,
            example,
            short_form,
            sql: Default::default(),
            state: Mutex::default(),
        }
    }

    /// Decides whether a read runs alone, now, or with others.
    pub async fn join(self: &Arc<Self>, statement: &Statement) -> Turn {
        let turn = self.take_turn(statement);
        if !matches!(&turn, Turn::Alone(run) if run.is_back_to_back) {
            return turn;
        }
        // Requests that have already arrived get to join the queue, and are then sent with this one.
        yield_now().await;
        let mut state = self.state();
        if state.waiting.is_empty() {
            return turn;
        }
        let merged = state.enqueue(statement);
        self.send_waiting(state);
        merged
    }

    fn take_turn(self: &Arc<Self>, statement: &Statement) -> Turn {
        let mut state = self.state();
        let is_another_running = state.running_since.is_some();
        let should_wait = is_another_running && state.history.expects_quick_read();
        if !should_wait && state.waiting.is_empty() {
            state.history.note_unmerged_read();
            return Turn::Alone(self.start_run(&mut state, 1, is_another_running));
        }
        let turn = state.enqueue(statement);
        let group_size = state.concurrency.group_size().unwrap_or(MOST_MERGED);
        if state.waiting.len() >= group_size || !state.is_worth_waiting(self.quick()) {
            self.send_waiting(state);
        } else if !state.is_checked_by_timer {
            state.is_checked_by_timer = true;
            tokio::spawn(self.clone().check_for_overdue_runs());
        }
        turn
    }

    /// Sends the reads that wait for an overdue statement. It ends once the queue has been idle for an interval.
    ///
    /// A timer for each read would do the same, but setting one wakes the runtime's other threads.
    async fn check_for_overdue_runs(self: Arc<Self>) {
        let mut last_seen = None;
        loop {
            sleep(self.quick() * CHECK_INTERVAL).await;
            let mut state = self.state();
            state.concurrency.start_period();
            let is_idle = last_seen == Some(state.latest_run) && state.waiting.is_empty();
            if is_idle {
                state.is_checked_by_timer = false;
                return;
            }
            last_seen = Some(state.latest_run);
            if !state.is_worth_waiting(self.quick()) {
                self.send_waiting(state);
            }
        }
    }

    fn send_waiting(self: &Arc<Self>, mut state: MutexGuard<'_, State>) {
        let mut reads = std::mem::take(&mut state.waiting);
        reads.retain(|read| !read.answer.is_closed());
        if reads.is_empty() {
            return;
        }
        let run = self.start_run(&mut state, reads.len(), false);
        drop(state);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(run.answer_merged(reads));
        }
    }

    fn start_run(self: &Arc<Self>, state: &mut State, reads: usize, overlapped: bool) -> Run {
        let started = Instant::now();
        state.concurrency.running += reads;
        state.latest_run += 1;
        state.running_since = Some(started);
        let is_expected_quick = state.history.expects_quick_read();
        let idle_time = state.last_ended.map(|ended| started - ended);
        Run {
            queue: self.clone(),
            number: state.latest_run,
            reads,
            started,
            overlapped,
            is_back_to_back: is_expected_quick && idle_time.is_some_and(|it| it < self.quick()),
            is_expected_quick,
        }
    }

    /// Runs the short form once for each set of parameters. An answer that is too long for it is `None`.
    async fn read_short(&self, reads: Vec<Vec<Parameter>>) -> Result<Vec<Option<Vec<u8>>>, Error> {
        let count = reads.len();
        let print = || self.short_form.sql(count, self.example.parameters());
        let sql = self.sql[count - 1].get_or_init(print);
        let statement = self.example.merged(sql.clone(), reads);
        let mut answers = vec![None; count];
        for row in read::all_rows(&self.database, &statement).await? {
            match ShortForm::parse_row(row.values()) {
                Some((place, json)) => answers[place] = Some(json.to_vec()),
                None => self.state().history.note_failure(),
            }
        }
        Ok(answers)
    }

    /// The time under which a read counts as quick.
    fn quick(&self) -> Duration {
        self.database.options().merge_under
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Run {
    /// `None` if the read has to be run in full.
    pub async fn try_short_form(&self, statement: &Statement) -> Option<Result<Vec<u8>, Error>> {
        if !self.is_expected_quick {
            return None;
        }
        let parameters = statement.parameters().to_vec();
        match self.queue.read_short(vec![parameters]).await {
            Ok(mut answers) => answers.pop()?.map(Ok),
            Err(error) if error.code == Code::TooLarge => {
                self.queue.state().history.note_failure();
                None
            }
            // A bad value gets the same error, with the same SQL in its details, however busy the server is.
            Err(error) if matches!(error.code, Code::DataException | Code::ValidationFailed) => {
                None
            }
            Err(error) => Some(Err(error)),
        }
    }

    /// A read that gets no answer here is run again by its caller, and so gets its own error.
    async fn answer_merged(mut self, reads: Vec<WaitingRead>) {
        let (parameters, senders): (Vec<_>, Vec<_>) = reads
            .into_iter()
            .map(|read| (read.parameters, read.answer))
            .unzip();
        let read = Box::pin(self.queue.read_short(parameters));
        let Ok(Ok(answers)) = timeout(self.queue.quick() * MERGED_TIMEOUT, read).await else {
            self.queue.state().history.note_failure();
            return;
        };
        self.record_time();
        // A caller may be back with its next read before this run is dropped, and must not be counted twice.
        self.queue.state().concurrency.running -= std::mem::take(&mut self.reads);
        let answered = answers.iter().flatten().count();
        METRICS.merged_reads.inc_by(answered as u64);
        for (sender, answer) in senders.into_iter().zip(answers) {
            if let Some(json) = answer {
                // Its caller may have left.
                let _ = sender.send(json);
            }
        }
        for _ in 0..MOST_YIELDS {
            if !self.is_next_group_too_small() {
                break;
            }
            yield_now().await;
        }
    }

    fn is_next_group_too_small(&self) -> bool {
        let state = self.queue.state();
        let group_size = state.concurrency.group_size().unwrap_or(0);
        state.latest_run == self.number && state.waiting.len() < group_size
    }

    pub fn record_time(&self) {
        let now = Instant::now();
        let timing = Timing {
            elapsed: now - self.started,
            reads: self.reads,
            overlapped: self.overlapped,
        };
        let mut state = self.queue.state();
        state.last_ended = Some(now);
        state.history.note_timing(timing, self.queue.quick());
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let mut state = self.queue.state();
        state.concurrency.running -= self.reads;
        if state.latest_run == self.number {
            state.running_since = None;
            self.queue.send_waiting(state);
        }
    }
}
