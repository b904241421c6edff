//! Adds, changes and drops sources.

use platmap_model::SourceName;
use platmap_model::catalog::Object;
use platmap_project::metadata::set;
use serde_json::{Value, json};

use super::{Edited, Effect, List};
use crate::args::Args;

fn sources(document: &mut Value) -> List<'_> {
    List::new(document, "sources", "source")
}

pub fn add(document: &mut Value, args: Args<'_>) -> Edited {
    let name: SourceName = args.required("name")?;
    let configuration: Value = args.required("configuration")?;
    if args.flag("replace_configuration")? && sources(document).position(name.as_str()).is_ok() {
        return update(document, args);
    }
    let mut source =
        json!({"name": name, "kind": "postgres", "configuration": configuration, "tables": []});
    set(
        &mut source,
        "customization",
        args.0["customization"].clone(),
    );
    sources(document).add(source)?;
    Ok(Effect::Defines(Object::Source(name)))
}

pub fn update(document: &mut Value, args: Args<'_>) -> Edited {
    let name: SourceName = args.required("name")?;
    let source = sources(document).get(name.as_str())?;
    for key in ["configuration", "customization"] {
        if let Some(value) = args.optional(key)? {
            set(source, key, value);
        }
    }
    Ok(Effect::Defines(Object::Source(name)))
}

pub fn drop(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    sources(document).remove(&name)?;
    Effect::removal(args)
}
