//! `platmap export`: a table as a file.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use platmap_dataset::{Parameters, RequestContext};
use platmap_files::export::{Format, export};
use platmap_formats::ScratchFolder;
use reqwest::Method;

use crate::backend::Backend;
use crate::commands::flags::{ProjectFlags, RoleFlags};
use crate::error::in_full;

#[derive(Args)]
pub struct Export {
    /// The table or view, by its GraphQL name
    table: String,
    /// The file to write, or `-` for standard output [default: TABLE.geojson]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// geojson, csv, fgb, gpkg or zip (Shapefile); by default, the file's extension
    #[arg(long, value_parser = Format::of_extension)]
    format: Option<Format>,
    /// Only the rows that pass a filter, such as `{"phase": {"_eq": "design"}}`
    #[arg(long = "where", value_name = "JSON")]
    filter: Option<String>,
    /// Only the rows that reach into this box of degrees
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true)]
    bbox: Option<String>,
    /// Only these columns, and the geometry
    #[arg(long, value_name = "A,B")]
    columns: Option<String>,
    /// Only the first rows
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    role: RoleFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Export {
    /// The file gets its name only once it is whole, so a failure leaves an earlier one as it was.
    pub async fn run(self) -> anyhow::Result<()> {
        let format = self.format()?;
        let path = match &self.output {
            Some(path) => path.clone(),
            None => self.file_name(format).into(),
        };
        let is_stdout = path == Path::new("-");
        // A pipe or a device is written to, and not replaced.
        let is_stream = is_stdout || path.metadata().is_ok_and(|found| !found.is_file());
        let unwritable = || format!("cannot write {}", path.display());
        let folder = match path.parent().filter(|_| !is_stream) {
            Some(parent) => ScratchFolder::within(&Path::new(".").join(parent)),
            None => ScratchFolder::new(),
        };
        let folder = folder.with_context(unwritable)?;
        let draft = folder.path().join("draft");
        let summary = tokio::select! {
            written = self.write(format, &draft) => written?,
            _ = tokio::signal::ctrl_c() => bail!("interrupted; nothing was written"),
        };
        if is_stdout {
            std::io::copy(&mut File::open(&draft)?, &mut std::io::stdout().lock())?;
        } else if is_stream {
            let mut stream = File::create(&path).with_context(unwritable)?;
            std::io::copy(&mut File::open(&draft)?, &mut stream)?;
        } else {
            std::fs::rename(&draft, &path).with_context(unwritable)?;
            eprintln!("Wrote {summary} to {}.", path.display());
        }
        Ok(())
    }

    fn format(&self) -> anyhow::Result<Format> {
        if let Some(format) = self.format {
            return Ok(format);
        }
        let extension = self.output.as_deref().and_then(Path::extension);
        let extension = extension.and_then(OsStr::to_str).unwrap_or("geojson");
        Ok(Format::of_extension(extension)?)
    }

    fn file_name(&self, format: Format) -> String {
        format!("{}.{}", self.table, format.extension())
    }

    /// Returns how much it wrote, such as "12 rows".
    async fn write(&self, format: Format, draft: &Path) -> anyhow::Result<String> {
        let mut file = File::create_new(draft)?;
        let mut parameters = Parameters::default();
        parameters.set("where", self.filter.as_ref());
        parameters.set("bbox", self.bbox.as_ref());
        parameters.set("columns", self.columns.as_ref());
        parameters.set("limit", self.limit);
        let backend = self.project.backend().await?;
        let session = self.role.session();
        match &backend {
            Backend::Local { admin, .. } => {
                let bar = ProgressBar::no_length()
                    .with_style(ProgressStyle::with_template("{spinner} {human_pos} rows")?);
                let context = RequestContext {
                    snapshot: admin.snapshot().await.map_err(in_full)?,
                    session,
                };
                let rows = export(
                    &context,
                    &self.table,
                    parameters,
                    format,
                    draft,
                    |progress| {
                        bar.set_position(progress.rows);
                        Ok(())
                    },
                );
                Ok(format!("{} rows", rows.await.map_err(in_full)?))
            }
            Backend::Remote(remote) => {
                let name = self.file_name(format);
                let query = parameters.to_query();
                let request = remote.request_as(&session, Method::GET, &["export", &name], &query);
                let mut response = remote.fetch(request).await?;
                let bar = ProgressBar::new(response.content_length().unwrap_or(0));
                while let Some(chunk) = response.chunk().await.context("the download broke off")? {
                    file.write_all(&chunk)?;
                    bar.inc(chunk.len() as u64);
                }
                Ok(indicatif::HumanBytes(bar.position()).to_string())
            }
        }
    }
}
