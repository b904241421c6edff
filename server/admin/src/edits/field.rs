//! Adds and drops a table's relationships and computed fields.

use std::collections::HashMap;

use platmap_model::catalog::{Cardinality, Object};
use platmap_model::metadata::{ComputedFieldMetadata, RelationshipMetadata};
use platmap_model::{Catalog, Code, Error};
use platmap_project::metadata::{items, set};
use serde_json::Value;

use super::{Edited, Effect, List, tracked};
use crate::args::{Args, parse};
use crate::rename::Renames;

const OBJECTS: &str = "object_relationships";
const ARRAYS: &str = "array_relationships";

/// The list that holds the relationship of this name, if either does.
fn relationships<'a>(table: &'a mut Value, name: &str) -> List<'a> {
    let is_array = items(table, ARRAYS).iter().any(|item| item["name"] == name);
    List::new(
        table,
        if is_array { ARRAYS } else { OBJECTS },
        "relationship",
    )
}

fn computed_fields(table: &mut Value) -> List<'_> {
    List::new(table, "computed_fields", "computed field")
}

fn refuse_taken(table: &mut Value, name: &str) -> Result<(), Error> {
    if relationships(table, name).position(name).is_ok() {
        let message = format!("the table has a relationship \"{name}\" already");
        return Err(Error::new(Code::AlreadyExists, message));
    }
    Ok(())
}

pub fn relate(document: &mut Value, args: Args<'_>, cardinality: Cardinality) -> Edited {
    let entry = args.only(&["name", "using", "comment"]);
    let RelationshipMetadata { name, .. } = parse(&entry)?;
    let table = tracked(document, args, "table")?;
    refuse_taken(table.entry, &name)?;
    let (key, object): (_, fn(_, _, _) -> _) = match cardinality {
        Cardinality::One => (OBJECTS, Object::ObjectRelationship),
        Cardinality::Many => (ARRAYS, Object::ArrayRelationship),
    };
    List::new(table.entry, key, "relationship").add(entry)?;
    Ok(Effect::Defines(object(table.source, table.name, name)))
}

pub fn drop_relationship(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("relationship")?;
    let table = tracked(document, args, "table")?;
    relationships(table.entry, &name).remove(&name)?;
    Effect::removal(args)
}

pub fn comment_on_relationship(document: &mut Value, args: Args<'_>) -> Edited {
    // Hasura's reference spells it `name`, and its server reads `relationship`.
    let name: String = args
        .required("relationship")
        .or_else(|_| args.required("name"))?;
    let comment: Option<String> = args.optional("comment")?;
    let table = tracked(document, args, "table")?;
    let relationship = relationships(table.entry, &name).get(&name)?;
    set(relationship, "comment", comment.into());
    Ok(Effect::Changes)
}

pub fn rename_relationship(document: &mut Value, args: Args<'_>, catalog: &Catalog) -> Edited {
    let (old, new): (String, String) = (args.required("name")?, args.required("new_name")?);
    let table = tracked(document, args, "table")?;
    relationships(table.entry, &old).position(&old)?;
    refuse_taken(table.entry, &new)?;
    let renames = Renames {
        source: table.source,
        tables: HashMap::new(),
        fields: [((table.name, old), new)].into(),
    };
    renames.apply(document, catalog);
    Ok(Effect::Changes)
}

pub fn add_computed(document: &mut Value, args: Args<'_>) -> Edited {
    let entry = args.only(&["name", "definition", "comment"]);
    let ComputedFieldMetadata { name, .. } = parse(&entry)?;
    let table = tracked(document, args, "table")?;
    computed_fields(table.entry).add(entry)?;
    let object = Object::ComputedField(table.source, table.name, name);
    Ok(Effect::Defines(object))
}

pub fn drop_computed(document: &mut Value, args: Args<'_>) -> Edited {
    let name: String = args.required("name")?;
    computed_fields(tracked(document, args, "table")?.entry).remove(&name)?;
    Effect::removal(args)
}
