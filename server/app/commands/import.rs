//! `platmap import`: a file into a table.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::Args;
use futures_util::stream;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use platmap_admin::Admin;
use platmap_dataset::{Parameters, RequestContext};
use platmap_files::import::{Origin, Progress, Report, table_name};
use platmap_model::{Error, Session};
use reqwest::header::CONTENT_LENGTH;
use reqwest::{Body, Method};
use serde_json::Value;
use tokio::fs::File;
use tokio::io::AsyncReadExt;

use crate::backend::Backend;
use crate::commands::flags::{ProjectFlags, RoleFlags, pair};
use crate::error::in_full;
use crate::new_tables::NewTables;
use crate::settings::files::ReadSettings;
use crate::table;

#[derive(Args)]
pub struct Import {
    /// GeoJSON, GeoJSON lines, Esri JSON, a zipped Shapefile, GeoPackage, KML, KMZ or CSV
    file: PathBuf,
    /// The table to add to or to create; by default, it is named after the file
    #[arg(long)]
    table: Option<String>,
    /// Try every row, and keep none
    #[arg(long)]
    dry_run: bool,
    /// Insist that the table is new, or with `--create=false` that it exists
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    create: Option<bool>,
    /// The source for a new table, where there are several
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// The same value for every row; may be repeated
    #[arg(long, value_name = "COLUMN=VALUE", value_parser = pair)]
    set: Vec<(String, String)>,
    /// The column for a field of another name; may be repeated
    #[arg(long, value_name = "FIELD=COLUMN", value_parser = pair)]
    rename: Vec<(String, String)>,
    /// Fields to leave out
    #[arg(long, value_name = "A,B")]
    skip: Option<String>,
    /// Leave out every field that matches no writable column
    #[arg(long)]
    skip_unknown: bool,
    /// Which layer to read, where a GeoPackage or a zip has several
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// The file's coordinate system, such as 2277, where it names none or the wrong one
    #[arg(long, value_name = "EPSG")]
    srid: Option<String>,
    /// The file's encoding, such as windows-1250, where it is not Unicode or Windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The decimal mark, where the file leaves it open
    #[arg(long, value_parser = ["point", "comma"])]
    decimal: Option<String>,
    /// The order within dates such as 01/02/2024, where the file leaves it open
    #[arg(long, value_parser = ["mdy", "dmy"])]
    date_order: Option<String>,
    /// The zone of times that name none, such as America/Chicago; by default, UTC
    #[arg(long, value_name = "ZONE")]
    time_zone: Option<String>,
    #[command(flatten)]
    reading: ReadSettings,
    #[command(flatten)]
    role: RoleFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Import {
    fn parameters(&self) -> Parameters {
        let json_object = |pairs: &[(String, String)]| {
            (!pairs.is_empty()).then(|| pairs.iter().cloned().collect::<Value>())
        };
        let mut parameters = Parameters::default();
        parameters.set("dry_run", Some(self.dry_run));
        parameters.set("create", self.create);
        parameters.set("skip_unknown", Some(self.skip_unknown));
        parameters.set("set", json_object(&self.set));
        parameters.set("rename", json_object(&self.rename));
        for (name, value) in [
            ("source", &self.source),
            ("skip", &self.skip),
            ("layer", &self.layer),
            ("srid", &self.srid),
            ("encoding", &self.encoding),
            ("decimal", &self.decimal),
            ("date_order", &self.date_order),
            ("time_zone", &self.time_zone),
        ] {
            parameters.set(name, value.as_ref());
        }
        parameters
    }

    pub async fn run(self) -> anyhow::Result<()> {
        let found = self
            .file
            .metadata()
            .with_context(|| format!("cannot read {}", self.file.display()))?;
        anyhow::ensure!(
            found.is_file(),
            "{} is not a file; a Shapefile's folder must be zipped",
            self.file.display()
        );
        let table = self.table.clone().unwrap_or_else(|| table_name(&self.file));
        let report = tokio::select! {
            report = self.import(&table, found.len()) => report?,
            _ = tokio::signal::ctrl_c() => bail!("interrupted"),
        };
        print(&report, &self.file);
        Ok(())
    }

    async fn import(&self, table: &str, size: u64) -> anyhow::Result<Report> {
        let backend = self.project.backend().await?;
        let session = self.role.session();
        let style =
            ProgressStyle::with_template("{msg:9} {wide_bar} {human_pos}/{human_len} {elapsed}")?;
        let bar = ProgressBar::no_length()
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        match &backend {
            Backend::Local { admin, dev } => {
                let new_tables = match dev {
                    Some(_) => NewTables::under_dev(admin, &self.project.project),
                    None => NewTables::tracked_only(admin),
                };
                let import = self.import_here(admin, new_tables, session, table, bar);
                Box::pin(import).await.map_err(in_full)
            }
            Backend::Remote(remote) => {
                let file = File::open(&self.file).await?;
                let query = self.parameters().to_query();
                let request = remote
                    .request_as(&session, Method::POST, &["import", table], &query)
                    .header(CONTENT_LENGTH, size)
                    .body(upload_body(file, size, bar));
                Ok(remote.fetch(request).await?.json().await?)
            }
        }
    }

    /// Imports in this process.
    async fn import_here(
        &self,
        admin: &Admin,
        new_tables: NewTables,
        session: Session,
        table: &str,
        bar: ProgressBar,
    ) -> Result<Report, Error> {
        let snapshot = admin.snapshot().await?;
        let context = RequestContext { snapshot, session };
        let importer = self.reading.importer(new_tables);
        let import = importer.prepare(&context, table, self.parameters(), Origin::ThisMachine)?;
        let show = move |progress| match progress {
            Progress::Profiled(rows) => advance(&bar, "Reading", rows, None),
            Progress::Inserted { rows, of } => advance(&bar, "Inserting", rows, Some(of)),
        };
        // A command shares its memory with nobody, so only the limits on a record hold.
        import.run(&self.file, |_| Ok(()), show).await
    }
}

/// The file as a request's body, which moves the bar as it is sent.
fn upload_body(file: File, size: u64, bar: ProgressBar) -> Body {
    let chunks = stream::try_unfold((file, bar), move |(mut file, bar)| async move {
        let mut chunk = Vec::with_capacity(1 << 18);
        let count = file.read_buf(&mut chunk).await? as u64;
        let sent = bar.position() + count;
        let step = if sent < size { "Sending" } else { "Waiting" };
        advance(&bar, step, sent, Some(size));
        let next = (count > 0).then_some((chunk, (file, bar)));
        std::io::Result::Ok(next)
    });
    Body::wrap_stream(chunks)
}

fn advance(bar: &ProgressBar, step: &'static str, done: u64, of: Option<u64>) {
    bar.set_message(step);
    bar.set_length(of.unwrap_or(done));
    bar.set_position(done);
}

fn print(report: &Report, file: &Path) {
    let rows = report.columns.iter().map(|mapping| {
        [
            mapping.field.escape_debug().to_string(),
            mapping.column.clone(),
            mapping.r#type.clone(),
        ]
    });
    print!("{}", table::render(["FIELD", "COLUMN", "TYPE"], rows));
    if !report.skipped.is_empty() {
        println!("Left out: {}", report.skipped.join(", ").escape_debug());
    }
    for note in &report.notes {
        println!("Note: {note}");
    }
    let (start, end) = if report.dry_run {
        ("Would import", " Nothing was changed.")
    } else {
        ("Imported", "")
    };
    let table = if report.created {
        "the new table"
    } else {
        "the table"
    };
    let rows = if report.rows == 1 { "row" } else { "rows" };
    println!(
        "{start} {} {rows} of {} ({}) into {table} {}.{end}",
        report.rows,
        file.display(),
        report.format,
        report.table
    );
}
