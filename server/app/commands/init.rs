//! `platmap init`: a new project folder.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::Args;
use platmap_project::Project;
use platmap_project::metadata::set;
use serde_json::json;

use crate::built_in;

#[derive(Args)]
pub struct Init {
    /// The folder to make the project in
    #[arg(default_value = ".")]
    directory: PathBuf,
    /// The same, as the other commands spell it
    #[arg(long, value_name = "DIR", conflicts_with = "directory")]
    project: Option<PathBuf>,
    /// Start from a copy of the built-in project-mapping app
    #[arg(long, conflicts_with_all = ["version", "endpoint", "admin_secret"])]
    app: bool,
    /// The generation of Hasura's folder layout
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=3))]
    version: u8,
    /// A server to write into `config.yaml`
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Its admin secret, to write there too
    #[arg(long, value_name = "SECRET")]
    admin_secret: Option<String>,
}

impl Init {
    pub fn run(self) -> anyhow::Result<()> {
        let directory = self.project.unwrap_or(self.directory);
        if self.app {
            copy_app(&directory)?;
        } else {
            let mut config = json!({"version": self.version});
            set(&mut config, "endpoint", self.endpoint.into());
            set(&mut config, "admin_secret", self.admin_secret.into());
            Project::init(&directory, &config)?;
        }
        let place = directory.canonicalize()?;
        println!(
            "Made a project in {}\nRun `platmap dev` there.",
            place.display()
        );
        Ok(())
    }
}

fn copy_app(directory: &Path) -> anyhow::Result<()> {
    let files = built_in::files();
    if let Some((taken, _)) = files.iter().find(|(path, _)| directory.join(path).exists()) {
        bail!("{} exists already", directory.join(taken).display());
    }
    for (path, content) in files {
        let path = directory.join(path);
        fs::create_dir_all(path.parent().unwrap_or(directory))
            .and_then(|()| fs::write(&path, content))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}
