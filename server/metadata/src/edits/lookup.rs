//! Finds the source, table or function that an action's arguments name.

use crate::args::Args;
use crate::document::{FunctionMetadata, Metadata, SourceMetadata, TableMetadata};
use crate::error::{Code, Error};
use crate::list::{List, Named};
use crate::names::{QualifiedName, SourceName};

/// An entry of a source, or the source itself.
pub struct Found<'a, T> {
    pub source: SourceName,
    /// Such as `sources[0].tables[3]`.
    pub path: String,
    pub entry: &'a mut T,
}

pub fn source<'a>(
    metadata: &'a mut Metadata,
    args: Args<'_>,
) -> Result<Found<'a, SourceMetadata>, Error> {
    let source = args.source(metadata)?;
    let sources = metadata.sources();
    let index = sources.require(source.as_str())?;
    let (path, entry) = (sources.path(index), &mut sources.entries[index]);
    Ok(Found {
        source,
        path,
        entry,
    })
}

pub fn table<'a>(
    metadata: &'a mut Metadata,
    args: Args<'_>,
) -> Result<Found<'a, TableMetadata>, Error> {
    tracked(metadata, args, "table", SourceMetadata::tables)
}

pub fn function<'a>(
    metadata: &'a mut Metadata,
    args: Args<'_>,
) -> Result<Found<'a, FunctionMetadata>, Error> {
    tracked(metadata, args, "function", SourceMetadata::functions)
}

fn tracked<'a, T: Named<QualifiedName>>(
    metadata: &'a mut Metadata,
    args: Args<'_>,
    argument: &str,
    list: fn(&mut SourceMetadata) -> List<'_, T>,
) -> Result<Found<'a, T>, Error> {
    let name: QualifiedName = args.required(argument)?;
    let Found {
        source,
        path,
        entry,
    } = source(metadata, args)?;
    let list = list(entry);
    let index = list.position(&name).ok_or_else(|| {
        let message = format!("{} \"{name}\" is not tracked", list.noun);
        Error::new(Code::NotExists, message).under(argument)
    })?;
    let path = format!("{path}.{}", list.path(index));
    let entry = &mut list.entries[index];
    Ok(Found {
        source,
        path,
        entry,
    })
}

impl Metadata {
    /// The source that an action's arguments name.
    pub fn named_source(&self, args: Args<'_>) -> Result<&SourceMetadata, Error> {
        let name = args.source(self)?;
        let missing = || Error::new(Code::NotExists, format!("there is no source \"{name}\""));
        self.source(&name).ok_or_else(missing)
    }
}
