//! The threads that draw tiles. They keep that work off the async threads, and callers take turns on them.
//!
//! Heavy jobs have threads of their own, so a light one never waits for them. The threads are few and always the same
//! ones, since each that has drawn a large tile holds on to much memory.

use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, Mutex, mpsc};
use std::thread;

use platmap_capacity::{Claim, FairSemaphore};
use platmap_model::{Code, Error};
use tokio::sync::oneshot;

use crate::lock::lock;

/// Work on fewer bytes than this runs on the calling thread, since handing it over would take about as long.
const INLINE_BYTES: usize = 24 << 10;

/// Work on this many bytes is heavy. A batch of ordinary rows has fewer.
const HEAVY_BYTES: usize = 2 << 20;

/// Reading a nested shape recurses, so these threads have stacks as large as the async threads'.
const STACK_BYTES: usize = 16 << 20;

type Job = Box<dyn FnOnce() + Send>;

struct Pool {
    jobs: mpsc::Sender<Job>,
    /// One for each job that runs or is queued. The others wait here, where callers take turns.
    turns: FairSemaphore,
}

/// It has two turns for each thread, so that a job is already queued when a thread finishes one.
static LIGHT_POOL: LazyLock<Pool> = LazyLock::new(|| Pool::start(cores() + 1, 2 * (cores() + 1)));
static HEAVY_POOL: LazyLock<Pool> = LazyLock::new(|| Pool::start(cores(), cores()));

fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

impl Pool {
    fn start(threads: usize, turns: usize) -> Self {
        let (jobs, queue) = mpsc::channel::<Job>();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..threads {
            let queue = queue.clone();
            let thread = thread::Builder::new()
                .name("tiles".into())
                .stack_size(STACK_BYTES);
            let started = thread.spawn(move || {
                for job in std::iter::from_fn(|| lock(&queue).recv().ok()) {
                    let _ = catch_unwind(AssertUnwindSafe(job));
                }
            });
            if let Err(cause) = started {
                tracing::error!(%cause, "a thread for tiles cannot be started");
            }
        }
        let turns = FairSemaphore::new(turns, usize::MAX);
        Self { jobs, turns }
    }
}

/// Runs `job`, which works through about `size` bytes, unless its caller has left by its turn.
pub async fn run<T: Send + 'static>(
    size: usize,
    job: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let pool = match size {
        ..INLINE_BYTES => return job(),
        INLINE_BYTES..HEAVY_BYTES => &LIGHT_POOL,
        HEAVY_BYTES.. => &HEAVY_POOL,
    };
    let failed = || Error::new(Code::Unexpected, "the tile could not be drawn");
    let turn = pool.turns.acquire(Claim::current(), 1).await;
    let turn = turn.map_err(|_| failed())?;
    let (answer, answered) = oneshot::channel();
    let _ = pool.jobs.send(Box::new(move || {
        if !answer.is_closed() {
            let _ = answer.send(job());
        }
        drop(turn);
    }));
    answered.await.map_err(|_| failed())?
}
