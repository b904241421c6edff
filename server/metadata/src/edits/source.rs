//! Adds, changes and drops sources.

use serde_json::{Value, json};

use super::effect::{Edited, Effect};
use crate::args::Args;
use crate::document::Metadata;
use crate::names::SourceName;
use crate::object::Object;

pub fn add(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name: SourceName = args.required("name")?;
    let configuration: Value = args.required("configuration")?;
    let sources = metadata.sources();
    if !(args.flag("replace_configuration")? && sources.position(name.as_str()).is_some()) {
        let blank =
            json!({"name": name, "kind": "postgres", "configuration": configuration, "tables": []});
        let source = sources.parse_new(&blank)?;
        sources.add(name.as_str(), source)?;
    }
    update(metadata, args)
}

pub fn update(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name: SourceName = args.required("name")?;
    let sources = metadata.sources();
    let index = sources.require(name.as_str())?;
    let customization = args.optional("customization");
    let customization = customization.map_err(|error| error.under(sources.path(index)))?;
    let source = &mut sources.entries[index];
    if let Some(configuration) = args.optional("configuration")? {
        source.configuration = configuration;
    }
    if let Some(customization) = customization {
        source.customization = customization;
    }
    Ok(Effect::Defines(Object::Source(name)))
}

pub fn drop(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.sources().remove(&args.text("name")?)?;
    Effect::removal(args)
}
