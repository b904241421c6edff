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
        for file in &files.unread {
            let file = file.display();
            eprintln!("warning: {file} is no part of the metadata, and was not read");
        }
        let args = json!({
            "metadata": files.document,
            "allow_inconsistent_metadata": options.allow_inconsistent,
            "dry_run": options.dry_run,
            "if_changed": options.if_changed,
        });
        let answer = self.call("replace_metadata", args).await;
        let answer = answer.map_err(|error| locate_error(&files, error))?;
        for warning in items(&answer, "warnings") {
            let line = locate(&files, text(&warning["path"]), text(&warning["message"]));
            eprintln!("warning: {line}");
        }
        // With `if_changed` the stored metadata may have been kept, so its paths may not be those of the files.
        // The server logs its faults itself.
        if !options.if_changed {
            for fault in items(&answer, "inconsistent_objects") {
                let line = locate_fault(&files, fault);
                eprintln!("warning: inconsistent, and left out of the API: {line}");
            }
        }
        Ok(answer)
    }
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

/// Rewords an error of `replace_metadata` to name the files at fault.
fn locate_error(files: &MetadataFiles, error: anyhow::Error) -> anyhow::Error {
    let Some(ApiError(answer)) = error.downcast_ref() else {
        return error;
    };
    if let Some(faults) = answer["internal"].as_array() {
        let lines: Vec<_> = faults
            .iter()
            .map(|fault| locate_fault(files, fault))
            .collect();
        let lines = lines.join("\n  ");
        return anyhow!("the metadata does not fit, so nothing was changed:\n  {lines}");
    }
    if answer["code"] == "parse-failed" {
        let path = text(&answer["path"]).replacen("$.args.metadata", "$", 1);
        return anyhow!(locate(files, &path, text(&answer["error"])));
    }
    error
}
