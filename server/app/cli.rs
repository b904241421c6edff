//! The command line. Each command's flags and work are in its own file under `commands/`.

use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands;
use crate::settings::log::LogSettings;

/// How long a server that stops waits for the collector.
const LAST_SPANS: Duration = Duration::from_secs(2);

#[derive(Parser)]
#[command(version, about)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: LogSettings,
}

#[derive(Subcommand)]
enum Command {
    /// Serve this folder's project, or else the built-in app, from a private database
    Dev(commands::dev::Dev),
    /// Serve an existing database
    Serve(commands::serve::Serve),
    /// Make a new project
    Init(commands::init::Init),
    /// Apply a project's migrations and metadata
    Deploy(commands::deploy::Deploy),
    /// Write, apply and undo migrations
    Migrate(commands::migrate::Migrate),
    /// Apply, export and compare metadata
    #[command(alias = "md")]
    Metadata(commands::metadata::Metadata),
    /// Install ready-made migrations with their metadata
    Modules(commands::modules::Modules),
    /// Write and apply seed data
    #[command(aliases = ["seeds", "sd"])]
    Seed(commands::seed::Seed),
    /// Put a file of features into a table, or make a layer of it
    Import(commands::import::Import),
    /// Write a table to a file
    Export(commands::export::Export),
    /// Make, list and revoke keys, or print a JWT for trying a role
    Token(commands::token::Token),
    /// Export tiles to a file, or remove the triggers that keep them fresh
    Tiles(commands::tiles::Tiles),
    /// Print the script by which a shell completes these commands
    Completions(commands::completions::Completions),
}

impl Cli {
    pub async fn run(self) -> anyhow::Result<()> {
        self.log.install();
        let outcome = match self.command {
            Command::Dev(command) => Box::pin(command.run()).await,
            Command::Serve(command) => command.run().await,
            Command::Init(command) => command.run(),
            Command::Deploy(command) => command.run().await,
            Command::Migrate(command) => command.run().await,
            Command::Metadata(command) => command.run().await,
            Command::Modules(command) => command.run().await,
            Command::Seed(command) => command.run().await,
            Command::Import(command) => Box::pin(command.run()).await,
            Command::Export(command) => command.run().await,
            Command::Token(command) => Box::pin(command.run()).await,
            Command::Tiles(command) => command.run().await,
            Command::Completions(command) => command.run(Self::command()),
        };
        platmap_telemetry::queue::flush(LAST_SPANS).await;
        outcome
    }
}
