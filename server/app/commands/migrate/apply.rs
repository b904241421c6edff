//! `platmap migrate apply`.

use clap::{ArgGroup, Args, ValueEnum};
use platmap_deploy::migrations::MigrateOptions;
use platmap_project::migrations::{Count, Direction, Selection, Step, Version};

use crate::commands::flags::{ProjectFlags, SourceFlags};
use crate::table;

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
    direction: Option<DirectionFlag>,
    /// Change the records, and run nothing
    #[arg(long)]
    skip_execution: bool,
    /// List what would run
    #[arg(long)]
    dry_run: bool,
    /// Run every migration outside a transaction
    #[arg(long)]
    no_transaction: bool,
    /// How long to wait for another applier, or for a table's lock
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    lock_timeout: u64,
    /// Accepted for scripts that were written for Hasura
    #[arg(long, hide = true)]
    progressbar_logs: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum DirectionFlag {
    Up,
    Down,
}

impl From<DirectionFlag> for Direction {
    fn from(direction: DirectionFlag) -> Self {
        match direction {
            DirectionFlag::Up => Self::Up,
            DirectionFlag::Down => Self::Down,
        }
    }
}

impl Apply {
    pub async fn run(self, flags: &ProjectFlags, sources: &SourceFlags) -> anyhow::Result<()> {
        let options = MigrateOptions {
            selection: self.selection(),
            record_only: self.skip_execution,
            in_transaction: !self.no_transaction,
            lock_timeout: Some(self.lock_timeout),
        };
        let deployment = flags.open().await?;
        for source in sources.choice().sources(&deployment.project)? {
            if self.dry_run {
                let plan = deployment
                    .plan_migrations(&source, options.selection)
                    .await?;
                print_steps(&plan.steps);
                continue;
            }
            let name = &source.name;
            match deployment.migrate(&source, &options).await? {
                0 => println!("{name}: nothing to apply"),
                1 => println!("{name}: 1 migration done"),
                count => println!("{name}: {count} migrations done"),
            }
        }
        Ok(())
    }

    fn selection(&self) -> Selection {
        if let Some(count) = self.down {
            Selection::Down(count)
        } else if let Some(version) = self.goto {
            Selection::Goto(version)
        } else if let Some(version) = self.version {
            let direction = self.direction.map_or(Direction::Up, Direction::from);
            Selection::One(version, direction)
        } else {
            Selection::Up(self.up.unwrap_or(Count::ALL))
        }
    }
}

fn print_steps(steps: &[Step]) {
    let row = |step: &Step| {
        [
            step.version.to_string(),
            step.direction.to_string(),
            step.name.clone(),
        ]
    };
    let rows = steps.iter().map(row);
    print!("{}", table::render(["VERSION", "TYPE", "NAME"], rows));
}
