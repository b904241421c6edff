//! The crates depend on each other only as `docs/architecture.md` says.

use std::collections::BTreeMap;
use std::process::Command;

use serde::Deserialize;

/// From the top down. A crate may use only those of later lines.
const LEVELS: [&[&str]; 12] = [
    &["app"],
    &DOORS,
    &["dataset", "middleware"],
    &[
        "auth", "deploy", "dev", "http", "layers", "limits", "outbound",
    ],
    &["changes"],
    &["query"],
    &["database"],
    &["capacity"],
    &["telemetry"],
    &["model"],
    &["project"],
    &["formats", "metadata", "page", "tiles"],
];

const DOORS: [&str; 5] = ["admin", "feeds", "files", "graphql", "maps"];

/// With these, code can run SQL that no authorizer has seen.
const RAW_SQL: [&str; 4] = ["platmap-database", "sqlx", "sqlx-core", "sqlx-postgres"];

#[derive(Deserialize)]
struct Workspace {
    packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Package {
    name: String,
    dependencies: Vec<Dependency>,
}

#[derive(Deserialize)]
struct Dependency {
    name: String,
    /// "dev", "build", or `None` for an ordinary one.
    kind: Option<String>,
}

/// Each crate of the workspace, and what it depends on outside its tests.
fn crates() -> BTreeMap<String, Vec<String>> {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--format-version=1", "--no-deps", "--offline"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let workspace: Workspace = serde_json::from_slice(&output.stdout).unwrap();

    let mut crates = BTreeMap::new();
    for package in workspace.packages {
        let dependencies = package
            .dependencies
            .iter()
            .filter(|dependency| dependency.kind.as_deref() != Some("dev"))
            .map(|dependency| dependency.name.clone())
            .collect();
        crates.insert(package.name, dependencies);
    }
    crates
}

fn package_name(name: &str) -> String {
    match name {
        "app" => "platmap".to_owned(),
        _ => format!("platmap-{name}"),
    }
}

/// How many levels lie above a package. `None` if it is in none.
fn depth(package: &str) -> Option<usize> {
    let has_it = |level: &&[&str]| level.iter().any(|name| package_name(name) == package);
    LEVELS.iter().position(has_it)
}

#[test]
fn each_crate_has_one_level() {
    let mut listed: Vec<_> = LEVELS.concat().into_iter().map(package_name).collect();
    listed.sort();
    assert_eq!(listed, crates().into_keys().collect::<Vec<_>>());
}

/// The doors share a level, so this also keeps one door from depending on another.
#[test]
fn a_crate_depends_only_on_lower_levels() {
    let crates = crates();
    for (name, dependencies) in &crates {
        for used in dependencies
            .iter()
            .filter(|used| crates.contains_key(*used))
        {
            assert!(
                depth(used) > depth(name),
                "{name} depends on {used}, which is not below it"
            );
        }
    }
}

#[test]
fn of_the_doors_only_admin_can_run_raw_sql() {
    let crates = crates();
    let can_run_raw_sql = |door: &&str| {
        let dependencies = &crates[&package_name(door)];
        dependencies
            .iter()
            .any(|used| RAW_SQL.contains(&used.as_str()))
    };
    let doors: Vec<_> = DOORS.into_iter().filter(can_run_raw_sql).collect();
    assert_eq!(doors, ["admin"]);
}
