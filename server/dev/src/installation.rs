//! Finds PostgreSQL's programs, which packages seldom put on the `PATH`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, bail};

/// Where Debian, Red Hat, Homebrew and Postgres.app keep each version: a folder, and the prefix of the names in it.
const USUAL_PLACES: [(&str, &str); 5] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

pub struct Installation {
    programs: PathBuf,
    major_version: u32,
}

impl Installation {
    /// The newest installation with PostGIS, among those that can open data of `data_version`.
    pub fn find(chosen: Option<&Path>, data_version: Option<u32>) -> anyhow::Result<Self> {
        let mut found: Vec<Self> = match chosen {
            Some(folder) => vec![
                Self::at(std::path::absolute(folder)?)
                    .with_context(|| format!("{} holds no `postgres`", folder.display()))?,
            ],
            None => candidates().filter_map(Self::at).collect(),
        };
        if let Some(version) = data_version {
            found.retain(|installation| installation.major_version == version);
            if found.is_empty() {
                bail!(
                    "the database in .platmap/ needs PostgreSQL {version}; install that \
                     version, or name the folder of its programs with --postgres-bin"
                );
            }
        }
        found
            .into_iter()
            .max_by_key(|installation| (installation.has_postgis(), installation.major_version))
            .context(
                "PostgreSQL is not installed; install it with PostGIS (`apt install \
                 postgresql-postgis`, `brew install postgis`), or name the folder of its \
                 programs with --postgres-bin",
            )
    }

    pub fn program(&self, name: &str) -> PathBuf {
        self.programs.join(name)
    }

    fn at(programs: PathBuf) -> Option<Self> {
        // Such as "postgres (PostgreSQL) 15.8 (Debian 15.8-0+deb12u1)".
        let version = output(&programs.join("postgres"), "--version")?;
        let mut numbers = version.split(|letter: char| !letter.is_ascii_digit());
        Some(Self {
            major_version: numbers.find_map(|number| number.parse().ok())?,
            programs,
        })
    }

    fn has_postgis(&self) -> bool {
        output(&self.program("pg_config"), "--sharedir")
            .is_some_and(|share| Path::new(&share).join("extension/postgis.control").exists())
    }
}

fn candidates() -> impl Iterator<Item = PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let on_path: Vec<PathBuf> = std::env::split_paths(&path).collect();
    let usual = USUAL_PLACES.into_iter().flat_map(|(folder, prefix)| {
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        entries
            .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path().join("bin"))
    });
    on_path.into_iter().chain(usual)
}

fn output(program: &Path, flag: &str) -> Option<String> {
    let output = Command::new(program).arg(flag).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().to_owned())
}
