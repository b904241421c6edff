//! The `platmap` program: its commands and settings, and the wiring of the doors.

mod backend;
mod built_in;
mod cli;
mod commands;
mod error;
mod logging;
mod new_tables;
mod prompt;
mod runtime;
mod server;
mod settings;
mod table;

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    stop_quietly_on_closed_output();
    let command = Box::pin(settings::environment::parse::<cli::Cli>().run());
    let runtime = runtime::new().map_err(anyhow::Error::from);
    match runtime.and_then(|runtime| runtime.block_on(command)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// `println!` panics once its reader has left, as `head` does. Other programs then end by SIGPIPE, with this status.
fn stop_quietly_on_closed_output() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.payload_as_str().unwrap_or_default();
        if message.starts_with("failed printing to stdout: Broken pipe") {
            std::process::exit(141);
        }
        report(panic);
    }));
}
