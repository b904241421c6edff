//! Sets what is traced and logged.

use platmap_model::Error;
use platmap_project::metadata::{set, take};
use serde_json::{Map, Value};

use super::{Edited, Effect};
use crate::args::{Args, parse};

pub const ANALYSES: [&str; 2] = ["analyze_query_variables", "analyze_response_body"];

pub fn set_metrics_config(document: &mut Value, args: Args<'_>) -> Edited {
    for key in ANALYSES {
        args.required::<bool>(key)?;
    }
    set(document, "metrics_config", args.only(&ANALYSES));
    Ok(Effect::Changes)
}

pub fn remove_metrics_config(document: &mut Value) -> Effect {
    take(document, "metrics_config");
    Effect::Changes
}

pub fn set_opentelemetry_config(document: &mut Value, args: Args<'_>) -> Edited {
    parse::<Map<String, Value>>(args.0)?;
    set(document, "opentelemetry", args.0.clone());
    Ok(Effect::Changes)
}

/// The status is the whole of the arguments, or their one key.
pub fn set_opentelemetry_status(document: &mut Value, args: Args<'_>) -> Edited {
    let status = args.0.as_str().or(args.0["status"].as_str());
    let status = status.ok_or_else(|| Error::unreadable("expected enabled or disabled"))?;
    let settings = document["opentelemetry"].as_object().cloned();
    let mut settings = settings.unwrap_or_default();
    settings.insert("status".into(), status.into());
    set(document, "opentelemetry", settings.into());
    Ok(Effect::Changes)
}
