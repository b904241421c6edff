//! `platmap migrate apply`.

use clap::{ArgGroup, Args, ValueEnum};
use platmap_project::migrations::{Count, Direction, Selection, Version};

use crate::project::migrations::{Mode, Run};
use crate::project::{self, ProjectFlags, SourceFlags};

#[derive(Args)]
#[command(group = ArgGroup::new("selection").args(["up", "down", "goto", "version"]))]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
pub struct Apply {
    /// Apply the next N, or `all`
    #[arg(long, value_name = "N")]
    up: Option<Count>,
    /// Undo the last N, or `all`
    #[arg(long, value_name = "N")]
    down: Option<Count>,
    /// Go up or down until this version is the newest applied; -1 undoes all
    #[arg(long, value_name = "VERSION", allow_negative_numbers = true)]
    goto: Option<Version>,
    /// Run only this version
    #[arg(long, value_name = "VERSION")]
    version: Option<Version>,
    /// Which way `--version` runs
    #[arg(long = "type", value_name = "TYPE", requires = "version")]
    #[arg(conflicts_with_all = ["up", "down", "goto"])]
    way: Option<Way>,
    /// Change the records, and run nothing
    #[arg(long)]
    skip_execution: bool,
    /// List what would run
    #[arg(long)]
    dry_run: bool,
    /// Run every migration outside a transaction
    #[arg(long)]
    no_transaction: bool,
    /// How long to wait for another applier
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    lock_timeout: u64,
    /// Accepted for scripts that were written for Hasura
    #[arg(long, hide = true)]
    progressbar_logs: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Way {
    Up,
    Down,
}

impl From<Way> for Direction {
    fn from(way: Way) -> Self {
        match way {
            Way::Up => Self::Up,
            Way::Down => Self::Down,
        }
    }
}

impl Apply {
    pub async fn run(self, flags: &ProjectFlags, sources: &SourceFlags) -> anyhow::Result<()> {
        let direction = self.way.map_or(Direction::Up, Direction::from);
        let selection = (self.down.map(Selection::Down))
            .or(self.goto.map(Selection::Goto))
            .or(self
                .version
                .map(|version| Selection::One(version, direction)));
        let run = Run {
            selection: selection.unwrap_or(Selection::Up(self.up.unwrap_or(Count::ALL))),
            mode: match (self.dry_run, self.skip_execution) {
                (true, _) => Mode::ShowOnly,
                (_, true) => Mode::RecordOnly,
                _ => Mode::Execute,
            },
            in_transaction: !self.no_transaction,
            lock_timeout: Some(self.lock_timeout),
        };
        let deployment = flags.open().await?;
        for source in project::sources(&deployment.project, sources)? {
            let name = &source.name;
            match deployment.migrate(&source, &run).await? {
                _ if self.dry_run => {}
                0 => println!("{name}: nothing to apply"),
                1 => println!("{name}: 1 migration done"),
                count => println!("{name}: {count} migrations done"),
            }
        }
        Ok(())
    }
}
