//! Moves long work out of the way of other requests. There may be only one async thread, so nothing may hold it for more
//! than a few milliseconds.

use std::future::poll_fn;

use platmap_telemetry::Context;
use tokio::task::JoinHandle;

/// Runs `work` here, while the thread's other tasks go on in another thread.
pub fn run<T>(work: impl FnOnce() -> T) -> T {
    tokio::task::block_in_place(work)
}

/// As [`run`], but light work just runs, since handing the tasks on would cost more.
pub fn run_if<T>(is_heavy: bool, work: impl FnOnce() -> T) -> T {
    if is_heavy { run(work) } else { work() }
}

/// As [`run`], for a future that computes for long between its waits.
pub fn run_async<T>(work: impl Future<Output = T>) -> impl Future<Output = T> {
    let mut work = Box::pin(work);
    poll_fn(move |task| run(|| work.as_mut().poll(task)))
}

/// Starts `work` on another thread, so that it runs beside its caller. It stays part of the current request.
///
/// Dropping the handle does not stop it.
pub fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let context = Context::current();
    tokio::task::spawn_blocking(|| context.during(work))
}
