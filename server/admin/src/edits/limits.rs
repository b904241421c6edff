//! Sets how much roles may ask.

use platmap_model::metadata::{ApiLimits, IntrospectionOptions};
use platmap_project::metadata::{set, take};
use serde_json::Value;

use super::{Edited, Effect};
use crate::args::{Args, parse};

pub fn set_api_limits(document: &mut Value, args: Args<'_>) -> Edited {
    parse::<ApiLimits>(args.0)?;
    set(document, "api_limits", args.0.clone());
    Ok(Effect::Changes)
}

pub fn remove_api_limits(document: &mut Value) -> Effect {
    take(document, "api_limits");
    Effect::Changes
}

pub fn set_introspection(document: &mut Value, args: Args<'_>) -> Edited {
    parse::<IntrospectionOptions>(args.0)?;
    set(document, "graphql_schema_introspection", args.0.clone());
    Ok(Effect::Changes)
}
