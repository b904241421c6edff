//! `platmap metadata`: the metadata in the project's files and in the database.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::{Args, Subcommand, ValueEnum};
use platmap_deploy::metadata::{ApplyOptions, describe};
use platmap_deploy::{Deployment, metadata_files};
use platmap_project::metadata::{self, Kind, items};
use platmap_project::yaml;
use serde_json::{Value, json};

use crate::commands::flags::ProjectFlags;

#[derive(Args)]
pub struct Metadata {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Subcommand)]
enum Command {
    /// Replace the database's metadata with the project's
    Apply {
        /// Change nothing if any part does not fit the database
        #[arg(long)]
        disallow_inconsistent_metadata: bool,
        /// Check the metadata, and change nothing
        #[arg(long)]
        dry_run: bool,
        /// Print the API's answer, or with `--dry-run` the metadata
        #[arg(short, long, value_name = "FORMAT")]
        output: Option<Format>,
    },
    /// Write the database's metadata to the project
    Export {
        /// Print it instead
        #[arg(short, long, value_name = "FORMAT")]
        output: Option<Format>,
    },
    /// List what `apply` would change, or what differs between files or folders of metadata
    Diff {
        /// With one, it is compared with the database's metadata
        #[arg(num_args = 0..=2)]
        paths: Vec<PathBuf>,
        /// Fail if anything differs
        #[arg(long)]
        exit_code: bool,
    },
    /// Have every server read the databases' schemas again
    Reload,
    /// Untrack everything
    #[command(alias = "reset")]
    Clear,
    /// The parts of the metadata that do not fit the database
    #[command(subcommand, aliases = ["ic", "inconsistencies"])]
    Inconsistency(Inconsistency),
    /// Mix objects into a file of metadata
    Patch(Patch),
}

#[derive(Subcommand)]
enum Inconsistency {
    /// List them
    #[command(alias = "ls")]
    List {
        /// Print the API's answer
        #[arg(short, long, value_name = "FORMAT")]
        output: Option<Format>,
    },
    /// Remove them from the database's metadata
    Drop,
    /// Fail if there are any
    Status,
}

#[derive(Args)]
struct Patch {
    /// The metadata to start from: a file or a folder
    #[arg(short, long, value_name = "PATH")]
    source: PathBuf,
    /// Metadata, or a single object, to mix in; may be repeated
    #[arg(short, long, value_name = "PATH", required = true)]
    mixin: Vec<PathBuf>,
    /// The file to write: JSON if it ends in `.json`, else YAML
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    /// A kind of object, such as `event_triggers`, of which only the mixins' are kept; may be repeated
    #[arg(short, long, value_name = "KIND")]
    replace: Vec<Kind>,
    /// Take only this kind, and those to replace, from the mixins; may be repeated
    #[arg(long, value_name = "KIND")]
    only: Vec<Kind>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Json,
    Yaml,
}

impl Format {
    fn print(self, value: &Value) {
        match self {
            Self::Json => println!("{value:#}"),
            Self::Yaml => print!("{}", yaml::to_string(value)),
        }
    }
}

impl Metadata {
    pub async fn run(self) -> anyhow::Result<()> {
        let flags = &self.project;
        match self.command {
            Command::Apply {
                disallow_inconsistent_metadata,
                dry_run,
                output,
            } => {
                let apply = ApplyOptions {
                    allow_inconsistent: !disallow_inconsistent_metadata,
                    dry_run,
                    if_changed: false,
                };
                let deployment = flags.open().await?;
                let answer = deployment.apply_metadata(apply).await?;
                match (output, dry_run) {
                    (Some(format), true) => {
                        let files = metadata_files::read(&deployment.project)?;
                        format.print(&files.document);
                    }
                    (Some(format), false) => format.print(&answer),
                    (None, true) => println!("Metadata checked; nothing was changed."),
                    (None, false) => println!("Metadata applied."),
                }
            }
            Command::Export { output } => {
                let deployment = flags.open().await?;
                let document = deployment.export_metadata().await?;
                if let Some(format) = output {
                    format.print(&document);
                } else {
                    metadata::write(&deployment.project, &document)?;
                    println!("Metadata exported.");
                }
            }
            Command::Diff { paths, exit_code } => {
                let lines = diff(flags, &paths).await?;
                for line in &lines {
                    println!("{line}");
                }
                ensure!(!exit_code || lines.is_empty(), "the metadata differs");
            }
            Command::Reload => {
                let deployment = flags.open().await?;
                let answer = deployment.call("reload_metadata", json!({})).await?;
                for fault in items(&answer, "inconsistent_objects") {
                    eprintln!("warning: inconsistent: {}", describe(fault));
                }
                println!("Metadata reloaded.");
            }
            Command::Clear => {
                let deployment = flags.open().await?;
                deployment.call("clear_metadata", json!({})).await?;
                println!("Metadata cleared.");
            }
            Command::Inconsistency(command) => command.run(&flags.open().await?).await?,
            Command::Patch(command) => command.run()?,
        }
        Ok(())
    }
}

async fn diff(flags: &ProjectFlags, paths: &[PathBuf]) -> anyhow::Result<Vec<String>> {
    let read = |path: &Path| metadata::read_path(path).map(|files| files.document);
    let (old, new) = match paths {
        [old, new] => (read(old)?, read(new)?),
        [new] => (flags.open().await?.export_metadata().await?, read(new)?),
        _ => {
            let deployment = flags.open().await?;
            (
                deployment.export_metadata().await?,
                metadata_files::read(&deployment.project)?.document,
            )
        }
    };
    metadata_files::diff(old, new)
}

impl Inconsistency {
    async fn run(self, deployment: &Deployment) -> anyhow::Result<()> {
        let answer = deployment
            .call("get_inconsistent_metadata", json!({}))
            .await?;
        let faults = items(&answer, "inconsistent_objects");
        match self {
            Self::List {
                output: Some(format),
            } => format.print(&answer),
            _ if faults.is_empty() => println!("The metadata is consistent."),
            Self::List { output: None } => {
                for fault in faults {
                    println!("{}", describe(fault));
                }
            }
            Self::Status => anyhow::bail!(
                "the metadata is inconsistent; `platmap metadata inconsistency list` says where"
            ),
            Self::Drop => {
                deployment
                    .call("drop_inconsistent_metadata", json!({}))
                    .await?;
                let after = deployment
                    .call("get_inconsistent_metadata", json!({}))
                    .await?;
                let left: Vec<_> = items(&after, "inconsistent_objects")
                    .iter()
                    .map(describe)
                    .collect();
                ensure!(
                    left.is_empty(),
                    "these cannot be dropped, and must be mended:\n  {}",
                    left.join("\n  ")
                );
                println!("The inconsistent parts were dropped.");
            }
        }
        Ok(())
    }
}

impl Patch {
    fn run(self) -> anyhow::Result<()> {
        let source = metadata::read_path(&self.source)?.document;
        let patch = metadata::Patch::new(source, &self.replace, &self.only);
        let mut patch = patch.map_err(|error| error.in_file(&self.source))?;
        for path in &self.mixin {
            let mixin = metadata::read_path(path)?.document;
            patch.mix(mixin).map_err(|error| error.in_file(path))?;
        }
        let text = metadata::to_text(&patch.finish()?, &self.out);
        std::fs::write(&self.out, text)
            .with_context(|| format!("cannot write {}", self.out.display()))
    }
}
