//! Sends quick reads with the same SQL to PostgreSQL together.
//!
//! Most of what a quick read costs is the round trip and the setting up of its plan, which several can share. A read
//! that finds none of its kind under way leaves at once. Others gather until that one is back or they are enough. Each still runs after
//! it came, with its own values, and whatever goes wrong or takes long, each is run again alone.
//!
//! Quick reads are sent in their short form, alone or together. One whose answer proves too long for it is run again in full.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use platmap_model::{Code, Error};
use platmap_telemetry::metrics::METRICS;
use sqlx::Row;
use sqlx::postgres::PgRow;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::crowd::{Crowd, MOST_TOGETHER};
use super::{Database, Demand, JsonStream, Lane};
use crate::Statement;
use crate::sql::Values;

const MOST_KINDS: usize = 1024;

// These times are multiples of what counts as quick.
/// A read that takes longer is slow.
const SLOW: u32 = 6;
/// A read that finds the flight before it out for longer takes off with those that have gathered.
const OVERDUE: u32 = 4;
/// How often the watch looks for such a flight. A shorter timer would have to be set in hardware at every turn.
const WATCH: u32 = 16;
/// How long a merged statement may take.
const PATIENCE: u32 = 60;

/// How many turns the runtime is given to fill the next flight. None of them waits for anything.
const LAST_CALLS: usize = 6;

/// A quick run earns this much trust. A slow one costs a quarter of it.
const TRUST: u32 = 32;

/// How many reads go alone after a slow one, and after a merged statement that came to nothing.
const CALM_AFTER_SLOW: u32 = 16;
const CALM_AFTER_LOSS: u32 = 1000;

#[derive(Default)]
pub(super) struct Merger(Mutex<HashMap<Arc<str>, Arc<Kind>, foldhash::fast::RandomState>>);

/// The reads that have one SQL.
struct Kind {
    example: Statement,
    /// For one read, for two, and so on.
    merged_sql: [OnceLock<Arc<str>>; MOST_TOGETHER],
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    gathered: Vec<(Values, oneshot::Sender<Vec<u8>>)>,
    /// The number of the last flight to leave, and when it left if it is still out.
    flight: u64,
    out_since: Option<Instant>,
    last_back: Option<Instant>,
    /// Reads gather only while there is trust, and no calm to wait out.
    trust: u32,
    calm: u32,
    is_watched: bool,
    crowd: Crowd,
}

/// One statement on its way. When it ends, however it ends, the reads that gathered behind it leave.
struct Flight {
    database: Database,
    kind: Arc<Kind>,
    number: u64,
    reads: usize,
    started: Instant,
    /// It went alone though others were out, so a long time may be only that of a queue.
    is_crowded: bool,
    /// It follows hard on the one before, so more reads are likely to be near.
    is_busy: bool,
    /// Reads of its kind have lately been quick.
    is_trusted: bool,
}

enum Arrival {
    Alone(Flight),
    /// The sender is dropped if the read has to be run alone after all.
    Gathered(oneshot::Receiver<Vec<u8>>),
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Database {
    /// Runs an authorized [`crate::Select`] in one round trip, and gives its answer as it arrives.
    pub async fn stream<'a>(&self, statement: &'a Statement) -> Result<JsonStream<'a>, Error> {
        let mut flight = None;
        if !self.options().merge_under.is_zero()
            && let Some(sql) = statement.short_sql()
        {
            let kind = self.0.merger.kind_of(sql, statement);
            let mut arrival = kind.arrive(self, statement);
            if matches!(arrival, Arrival::Alone(Flight { is_busy: true, .. })) {
                // Requests that have come in already get their turn, and may go along.
                tokio::task::yield_now().await;
                if let Some(gathered) = kind.take_along(self, statement) {
                    arrival = gathered;
                }
            }
            match arrival {
                Arrival::Alone(own) => flight = Some(own),
                Arrival::Gathered(answer) => {
                    let mut span = statement.span();
                    span.text("platmap.merged", "true");
                    if let Ok(json) = answer.await {
                        return Ok(JsonStream::whole(json));
                    }
                }
            }
        }
        if let Some(flight) = flight.as_ref().filter(|flight| flight.is_trusted) {
            match Box::pin(self.select_short(&statement.short_form())).await {
                Err(error) if error.code == Code::TooLarge => {
                    lock(&flight.kind.state).calm = CALM_AFTER_LOSS;
                }
                // A bad value gets the same error, with the same SQL in its details, however busy the server is.
                Err(error)
                    if matches!(error.code, Code::DataException | Code::ValidationFailed) => {}
                answer => {
                    flight.judge();
                    return answer.map(JsonStream::whole);
                }
            }
        }
        let answer = Box::pin(self.stream_in(Lane::Prompt, statement)).await;
        if let Some(flight) = flight {
            flight.judge();
        }
        answer
    }
}

impl Merger {
    fn kind_of(&self, sql: &Arc<str>, statement: &Statement) -> Arc<Kind> {
        let mut kinds = lock(&self.0);
        if let Some(kind) = kinds.get(sql) {
            return kind.clone();
        }
        if kinds.len() >= MOST_KINDS {
            kinds.clear();
        }
        let kind = Arc::new(Kind {
            example: statement.short_form(),
            merged_sql: Default::default(),
            state: Mutex::default(),
        });
        kinds.insert(sql.clone(), kind.clone());
        kind
    }
}

impl State {
    fn is_gathering(&self) -> bool {
        self.trust > 0 && self.calm == 0
    }

    fn gather(&mut self, statement: &Statement) -> Arrival {
        let (sender, answer) = oneshot::channel();
        self.gathered.push((statement.values(), sender));
        self.crowd.note(self.gathered.len());
        Arrival::Gathered(answer)
    }

    /// Whether a flight is out that is still worth waiting for.
    fn expects_flight(&self, quick: Duration) -> bool {
        (self.out_since).is_some_and(|since| since.elapsed() <= quick * OVERDUE)
    }
}

impl Kind {
    fn arrive(self: &Arc<Self>, database: &Database, statement: &Statement) -> Arrival {
        let mut state = lock(&self.state);
        let is_worthwhile = state.out_since.is_some() && state.is_gathering();
        if !is_worthwhile && state.gathered.is_empty() {
            state.calm = state.calm.saturating_sub(1);
            let is_crowded = state.out_since.is_some();
            return Arrival::Alone(self.flight(database, &mut state, 1, is_crowded));
        }
        let arrival = state.gather(statement);
        let quick = database.options().merge_under;
        let is_full = state.gathered.len() >= state.crowd.share().unwrap_or(MOST_TOGETHER);
        if is_full || !state.expects_flight(quick) {
            self.launch(database, state);
        } else if !std::mem::replace(&mut state.is_watched, true) {
            tokio::spawn(self.clone().watch(database.clone()));
        }
        arrival
    }

    /// Sends a read off with those that have gathered, if any have.
    fn take_along(self: &Arc<Self>, database: &Database, statement: &Statement) -> Option<Arrival> {
        let mut state = lock(&self.state);
        if state.gathered.is_empty() {
            return None;
        }
        let arrival = state.gather(statement);
        self.launch(database, state);
        Some(arrival)
    }

    /// Sends off the reads that wait behind an overdue flight, for as long as flights keep leaving.
    ///
    /// A timer for each read would do the same, but setting one wakes the runtime's other threads.
    async fn watch(self: Arc<Self>, database: Database) {
        let (quick, mut last_seen) = (database.options().merge_under, None);
        loop {
            sleep(quick * WATCH).await;
            let mut state = lock(&self.state);
            state.crowd.start_period();
            let is_still = last_seen.replace(state.flight) == Some(state.flight);
            if is_still && state.gathered.is_empty() {
                state.is_watched = false;
                return;
            }
            if !state.expects_flight(quick) {
                self.launch(&database, state);
            }
        }
    }

    fn flight(
        self: &Arc<Self>,
        database: &Database,
        state: &mut State,
        reads: usize,
        is_crowded: bool,
    ) -> Flight {
        state.crowd.aboard += reads;
        let (started, quick) = (Instant::now(), database.options().merge_under);
        (state.flight, state.out_since) = (state.flight + 1, Some(started));
        Flight {
            database: database.clone(),
            kind: self.clone(),
            number: state.flight,
            reads,
            started,
            is_crowded,
            is_trusted: state.is_gathering(),
            is_busy: state.is_gathering()
                && state.last_back.is_some_and(|back| started - back < quick),
        }
    }

    fn launch(self: &Arc<Self>, database: &Database, mut state: MutexGuard<'_, State>) {
        let mut reads = std::mem::take(&mut state.gathered);
        reads.retain(|(_, answer)| !answer.is_closed());
        if reads.is_empty() {
            return;
        }
        let flight = self.flight(database, &mut state, reads.len(), false);
        drop(state);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(flight.carry(reads));
        }
    }
}

impl Flight {
    /// A read whose sender is dropped runs alone, and so gets its own error.
    async fn carry(mut self, reads: Vec<(Values, oneshot::Sender<Vec<u8>>)>) {
        let (values, answers): (Vec<_>, Vec<_>) = reads.into_iter().unzip();
        let (count, example) = (values.len(), &self.kind.example);
        let sql = self.kind.merged_sql[count - 1].get_or_init(|| example.merged_sql(count));
        let statement = example.merged(sql.clone(), values);
        let patience = self.database.options().merge_under * PATIENCE;
        let Ok(Ok(rows)) = timeout(patience, Box::pin(self.read(&statement))).await else {
            lock(&self.kind.state).calm = CALM_AFTER_LOSS;
            return;
        };
        METRICS.merged_reads.inc_by(count as u64);
        self.judge();
        // Their callers may be back before the flight has ended, and must not be counted twice.
        lock(&self.kind.state).crowd.aboard -= std::mem::take(&mut self.reads);
        let mut answers: Vec<_> = answers.into_iter().map(Some).collect();
        for row in rows {
            let place = row.try_get::<i32, _>(1).ok();
            let answer = place.and_then(|place| answers.get_mut(usize::try_from(place).ok()?));
            if let (Some(answer), Ok(json)) =
                (answer.and_then(Option::take), row.try_get_unchecked(0))
            {
                // Its caller may have left.
                let _ = answer.send(json);
            }
        }
        for _ in 0..LAST_CALLS {
            if !self.is_followed_by_few() {
                break;
            }
            tokio::task::yield_now().await;
        }
    }

    async fn read(&self, statement: &Statement) -> Result<Vec<PgRow>, Error> {
        let mut reader = self.database.reader(Demand::new(Lane::Prompt, [])).await?;
        reader.open(statement).await?;
        let rows = reader.rows(statement).try_collect().await?;
        reader.close(statement).await?;
        Ok(rows)
    }

    /// Whether the reads that would leave when it ends are fewer than their share.
    fn is_followed_by_few(&self) -> bool {
        let state = lock(&self.kind.state);
        state.flight == self.number
            && state
                .crowd
                .share()
                .is_some_and(|share| state.gathered.len() < share)
    }

    fn judge(&self) {
        let now = Instant::now();
        let each = (now - self.started) / u32::try_from(self.reads).unwrap_or(1);
        let quick = self.database.options().merge_under;
        let mut state = lock(&self.kind.state);
        state.last_back = Some(now);
        if each < quick {
            state.trust = TRUST;
        } else if each > quick * SLOW && !self.is_crowded {
            state.trust = state.trust.saturating_sub(TRUST / 4);
            state.calm = state.calm.max(CALM_AFTER_SLOW);
        } else if self.reads == 1 && !self.is_crowded {
            state.trust = state.trust.saturating_sub(1);
        }
    }
}

impl Drop for Flight {
    fn drop(&mut self) {
        let mut state = lock(&self.kind.state);
        state.crowd.aboard -= self.reads;
        if state.flight == self.number {
            state.out_since = None;
            self.kind.launch(&self.database, state);
        }
    }
}
