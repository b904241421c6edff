//! Applies a project's metadata, and tells of each fault by its file.

use anyhow::{Context, anyhow};
use platmap_project::metadata::{self, MetadataFiles, items, new_source, upgrade};
use platmap_project::{DEFAULT_SOURCE, Project};
use serde_json::{Value, json};

use super::Deployment;
use super::api::Refusal;

#[derive(Clone, Copy, Default)]
pub struct Apply {
    pub allow_inconsistent: bool,
    pub dry_run: bool,
    /// Leaves changes made through the API alone, unless the files have changed since they were last applied.
    pub if_changed: bool,
}

/// The project's metadata in version 3, if it has any.
pub fn document(project: &Project) -> anyhow::Result<Option<Value>> {
    let files = metadata::read(project)?;
    let upgraded = files.map(|files| upgrade(files.document, &new_source(DEFAULT_SOURCE)));
    Ok(upgraded.transpose()?)
}

pub fn files(project: &Project) -> anyhow::Result<MetadataFiles> {
    metadata::read(project)?
        .context("the project has no metadata; `platmap metadata export` writes it")
}

/// What differs between two documents of any version, whatever their order.
pub fn diff(old: Value, new: Value) -> anyhow::Result<Vec<String>> {
    let source = items(&old, "sources").first().cloned();
    let source = source.unwrap_or_else(|| new_source(DEFAULT_SOURCE));
    let (mut old, mut new) = (upgrade(old, &source)?, upgrade(new, &source)?);
    metadata::order(&mut old);
    metadata::order(&mut new);
    Ok(metadata::diff(&old, &new))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// An entry of `inconsistent_objects`, as one line.
pub fn describe(fault: &Value) -> String {
    match text(&fault["type"]) {
        "metadata" => text(&fault["reason"]).to_owned(),
        _ if fault["entity"].is_object() => format!(
            "{} permission of role {} on table {}: {}",
            text(&fault["entity"]["permission_type"]),
            fault["name"],
            fault["entity"]["table"],
            text(&fault["reason"])
        ),
        _ => format!("{}: {}", text(&fault["name"]), text(&fault["reason"])),
    }
}

impl Deployment {
    pub async fn export_metadata(&self) -> anyhow::Result<Value> {
        self.api.call("export_metadata", json!({})).await
    }

    /// Returns the API's answer.
    pub async fn apply_metadata(&self, apply: Apply) -> anyhow::Result<Value> {
        let files = files(&self.project)?;
        for file in &files.unread {
            eprintln!(
                "warning: {} is no part of the metadata, and was not read",
                file.display()
            );
        }
        let placed = |path: &str, message: &str| match path {
            "" | "$" => message.to_owned(),
            _ => format!("{}: {message}", files.locate(path)),
        };
        let fault = |fault: &Value| placed(text(&fault["path"]), &describe(fault));
        let args = json!({
            "metadata": files.document,
            "allow_inconsistent_metadata": apply.allow_inconsistent,
            "dry_run": apply.dry_run,
            "if_changed": apply.if_changed,
        });
        let answer = self.api.call("replace_metadata", args).await;
        let answer = answer.map_err(|error| match error.downcast_ref() {
            Some(Refusal(refusal)) if refusal["internal"].is_array() => {
                let faults: Vec<_> = items(refusal, "internal").iter().map(fault).collect();
                anyhow!(
                    "the metadata does not fit, so nothing was changed:\n  {}",
                    faults.join("\n  ")
                )
            }
            Some(Refusal(refusal)) if refusal["code"] == "parse-failed" => {
                let path = text(&refusal["path"]).replacen("$.args.metadata", "$", 1);
                anyhow!(placed(&path, text(&refusal["error"])))
            }
            _ => error,
        })?;
        for warning in items(&answer, "warnings") {
            eprintln!(
                "warning: {}",
                placed(text(&warning["path"]), text(&warning["message"]))
            );
        }
        // The server names these in its own log, and their paths may not be those of the files.
        if !apply.if_changed {
            for line in items(&answer, "inconsistent_objects").iter().map(fault) {
                eprintln!("warning: inconsistent, and left out of the API: {line}");
            }
        }
        Ok(answer)
    }
}
