//! `platmap tiles`: exports tiles to a file, and removes the triggers that keep them fresh.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use clap::{Args, Subcommand, value_parser};
use indicatif::{ProgressBar, ProgressStyle};
use platmap_database::RawDatabases;
use platmap_maps::{ExportProgress, TileExport};
use platmap_query::Snapshot;

use crate::backend::Backend;
use crate::commands::flags::{ProjectFlags, RoleFlags};
use crate::error::in_full;
use crate::settings::maps::TileLimitSettings;

#[derive(Args)]
pub struct Tiles {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Subcommand)]
enum Command {
    /// Write the tiles that a role sees into one file
    Export(Box<Export>),
    /// Remove the triggers that announce changes, from every source
    RemoveTriggers,
}

#[derive(Args)]
struct Export {
    /// The file to write, ending in .pmtiles or .mbtiles
    file: PathBuf,
    #[command(flatten)]
    role: RoleFlags,
    /// The layers, such as `roads,parks`; by default all of the role's
    #[arg(long, value_name = "NAMES")]
    layers: Option<String>,
    /// A condition on the rows, such as `{"phase": {"_eq": "design"}}`
    #[arg(long = "where", value_name = "JSON")]
    #[arg(value_parser = |text: &str| serde_json::from_str::<serde_json::Value>(text))]
    filter: Option<serde_json::Value>,
    /// Only the tiles that meet this box, in degrees
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true, value_parser = bounds)]
    bbox: Option<[f64; 4]>,
    /// The shallowest zoom
    #[arg(long, value_name = "ZOOM", default_value_t = 0, value_parser = value_parser!(u8).range(..=24))]
    minzoom: u8,
    /// The deepest zoom
    #[arg(long, value_name = "ZOOM", default_value_t = 14, value_parser = value_parser!(u8).range(..=24))]
    maxzoom: u8,
    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    limits: TileLimitSettings,
}

impl Tiles {
    pub async fn run(self) -> anyhow::Result<()> {
        match self.command {
            Command::Export(export) => export.run(&self.project).await,
            Command::RemoveTriggers => remove_triggers(&self.project).await,
        }
    }
}

impl Export {
    async fn run(self, project: &ProjectFlags) -> anyhow::Result<()> {
        ensure!(self.minzoom <= self.maxzoom, "--minzoom is above --maxzoom");
        ensure!(
            self.overwrite || !self.file.exists(),
            "{} exists; pass --overwrite to replace it",
            self.file.display()
        );
        let (snapshot, _backend) = open_database(project).await?;
        let session = self.role.session();
        let export = TileExport {
            path: self.file,
            layers: self.layers,
            filter: self.filter,
            bounds: self.bbox,
            minzoom: self.minzoom,
            maxzoom: self.maxzoom,
            limits: self.limits.limits(),
        };
        let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len}")?;
        let bar = ProgressBar::no_length().with_style(style);
        let report = |progress: ExportProgress| {
            bar.set_length(progress.total);
            bar.set_position(progress.done);
            bar.set_message(format!("Zoom {} of {}", progress.zoom, export.maxzoom));
        };
        // Returning drops the export, which removes its draft.
        let outcome = tokio::select! {
            outcome = export.run(&snapshot, &session, report) => outcome.map_err(in_full),
            _ = tokio::signal::ctrl_c() => Err(anyhow::anyhow!("stopped; no file was written")),
        };
        bar.finish_and_clear();
        let done = outcome?;
        println!(
            "Wrote {} to {}.",
            counted(done.written, "tile"),
            export.path.display()
        );
        if done.thinned > 0 {
            eprintln!(
                "Thinned {} to the layers' max_features.",
                counted(done.thinned, "tile")
            );
        }
        Ok(())
    }
}

async fn remove_triggers(project: &ProjectFlags) -> anyhow::Result<()> {
    let (snapshot, _backend) = open_database(project).await?;
    for (source, database) in snapshot.databases() {
        let mut connection = database.connect().await.map_err(in_full)?;
        let tables = platmap_changes::remove_triggers(&mut connection)
            .await
            .with_context(|| format!("cannot remove the triggers of source \"{source}\""))?;
        let tables = counted(tables.unsigned_abs(), "table");
        println!("Removed the triggers from {tables} of source \"{source}\".");
    }
    println!("A server adds them again unless it runs with --change-triggers never.");
    Ok(())
}

/// The backend keeps the database of `platmap dev` running.
async fn open_database(project: &ProjectFlags) -> anyhow::Result<(Arc<Snapshot>, Backend)> {
    let backend = project.backend().await?;
    let Backend::Local { admin, .. } = &backend else {
        bail!("this command reads the database itself; set --database-url");
    };
    Ok((admin.snapshot().await.map_err(in_full)?, backend))
}

fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

fn bounds(text: &str) -> Result<[f64; 4], &'static str> {
    let sides: Result<Vec<f64>, _> = text.split(',').map(|side| side.trim().parse()).collect();
    let sides: Option<[f64; 4]> = sides.ok().and_then(|sides| sides.try_into().ok());
    sides
        .filter(platmap_layers::is_on_globe)
        .ok_or("expected west,south,east,north in degrees, such as -97.9,30.1,-97.6,30.5")
}
