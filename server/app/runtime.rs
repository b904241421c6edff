//! The async runtime.

use std::num::NonZero;

use tokio::runtime::{Builder, Runtime};

/// Parsers and printers recurse as far as their limits allow, which in an unoptimized build takes
/// more than the usual 2 MB. Only what is used takes memory.
const STACK_BYTES: usize = 16 << 20;

/// Leaves one core to the threads that draw tiles. A request's own work is so short that waking another
/// thread for it costs more than it gains, most of all on a virtual machine with few cores.
pub fn new() -> std::io::Result<Runtime> {
    let mut builder = Builder::new_multi_thread();
    if std::env::var_os("TOKIO_WORKER_THREADS").is_none() {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        builder.worker_threads((cores - 1).max(1));
    }
    builder.enable_all().thread_stack_size(STACK_BYTES).build()
}
