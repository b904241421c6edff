//! Applies a project's metadata, and reports each fault with the file that it is in.

use anyhow::anyhow;
use platmap_project::metadata::{MetadataFiles, items};
use serde_json::{Value, json};

use crate::api::ApiError;
use crate::deployment::Deployment;
use crate::metadata_files;

#[derive(Clone, Copy, Default)]
pub struct ApplyOptions {
    pub allow_inconsistent: bool,
    pub dry_run: bool,
    /// Leaves changes made through the API alone, unless the files have changed since they were last applied.
    pub if_changed: bool,
}

pub(crate) const MISFIT: &str = "the metadata does not fit";
pub(crate) const MISFIT_AND_UNCHANGED: &str = "the metadata does not fit, so nothing was changed";

impl ApplyOptions {
    /// The arguments of `replace_metadata`.
    pub(crate) fn args(self, files: &MetadataFiles) -> Value {
        json!({
            "metadata": files.document,
            "allow_inconsistent_metadata": self.allow_inconsistent,
            "dry_run": self.dry_run,
            "if_changed": self.if_changed,
        })
    }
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
        self.call("export_metadata", json!({})).await
    }

    /// Returns the API's answer.
    pub async fn apply_metadata(&self, options: ApplyOptions) -> anyhow::Result<Value> {
        let files = metadata_files::read(&self.project)?;
        warn_of_unread(&files);
        let answer = self.call("replace_metadata", options.args(&files)).await;
        let answer = answer.map_err(|error| {
            let refusal = error.downcast_ref().map(|ApiError(refusal)| refusal);
            let located = refusal.and_then(|it| locate_refusal(&files, it, MISFIT_AND_UNCHANGED));
            located.map_or(error, |message| anyhow!(message))
        })?;
        print_warnings(&files, &answer, options);
        Ok(answer)
    }
}

pub(crate) fn warn_of_unread(files: &MetadataFiles) {
    for file in &files.unread {
        let file = file.display();
        eprintln!("warning: {file} is no part of the metadata, and was not read");
    }
}

/// `answer` is that of `replace_metadata`.
pub(crate) fn print_warnings(files: &MetadataFiles, answer: &Value, options: ApplyOptions) {
    for warning in items(answer, "warnings") {
        let line = locate(files, text(&warning["path"]), text(&warning["message"]));
        eprintln!("warning: {line}");
    }
    // With `if_changed` the stored metadata may have been kept, so its paths may not be those of the files.
    // The server logs its faults itself.
    if !options.if_changed {
        for fault in items(answer, "inconsistent_objects") {
            let line = locate_fault(files, fault);
            eprintln!("warning: inconsistent, and left out of the API: {line}");
        }
    }
}

/// The tables and layers that `replace_metadata` took out of the API.
pub(crate) fn untracked(answer: &Value) -> impl Iterator<Item = &str> {
    items(answer, "untracked").iter().map(text)
}

/// Starts a message with the file that holds this JSON path of the document.
fn locate(files: &MetadataFiles, path: &str, message: &str) -> String {
    match path {
        "" | "$" => message.to_owned(),
        _ => format!("{}: {message}", files.locate(path)),
    }
}

fn locate_fault(files: &MetadataFiles, fault: &Value) -> String {
    locate(files, text(&fault["path"]), &describe(fault))
}

/// Rewords a refusal of `replace_metadata` to name the files at fault, if it is about them. `lead` comes before a list of misfits.
pub(crate) fn locate_refusal(files: &MetadataFiles, refusal: &Value, lead: &str) -> Option<String> {
    if let Some(faults) = refusal["internal"].as_array() {
        let lines: Vec<_> = faults
            .iter()
            .map(|fault| locate_fault(files, fault))
            .collect();
        return Some(format!("{lead}:\n  {}", lines.join("\n  ")));
    }
    let (_, path) = text(&refusal["path"]).split_once(".args.metadata")?;
    let message = text(&refusal["error"]);
    (refusal["code"] == "parse-failed").then(|| locate(files, &format!("${path}"), message))
}
