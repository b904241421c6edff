//! Adds and drops a table's relationships and computed fields.

use super::effect::{Edited, Effect};
use super::lookup::{self, Found};
use crate::args::Args;
use crate::document::{
    Cardinality, ComputedFieldMetadata, Metadata, RelationshipMetadata, TableMetadata,
};
use crate::error::{Code, Error};
use crate::list::List;
use crate::object::Object;
use crate::rename::{Renames, Targets};

/// The list that holds the relationship of this name, if either does.
fn relationships<'a>(table: &'a mut TableMetadata, name: &str) -> List<'a, RelationshipMetadata> {
    if table.array_relationships().position(name).is_some() {
        table.array_relationships()
    } else {
        table.object_relationships()
    }
}

fn refuse_taken(table: &mut TableMetadata, name: &str) -> Result<(), Error> {
    if relationships(table, name).position(name).is_some() {
        let message = format!("the table has a relationship \"{name}\" already");
        return Err(Error::new(Code::AlreadyExists, message));
    }
    Ok(())
}

pub fn relate(metadata: &mut Metadata, args: Args<'_>, cardinality: Cardinality) -> Edited {
    let relationship: RelationshipMetadata = args.entry()?;
    let Found { source, entry, .. } = lookup::table(metadata, args)?;
    refuse_taken(entry, &relationship.name)?;
    let (table, name) = (entry.table.clone(), relationship.name.clone());
    Ok(Effect::Defines(match cardinality {
        Cardinality::One => {
            entry.object_relationships.push(relationship);
            Object::ObjectRelationship(source, table, name)
        }
        Cardinality::Many => {
            entry.array_relationships.push(relationship);
            Object::ArrayRelationship(source, table, name)
        }
    }))
}

pub fn drop_relationship(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("relationship")?;
    let table = lookup::table(metadata, args)?.entry;
    relationships(table, &name).remove(&name)?;
    Effect::removal(args)
}

pub fn comment_on_relationship(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    // Hasura's reference spells it `name`, and its server reads `relationship`.
    let name = args.text("relationship").or_else(|_| args.text("name"))?;
    let comment = args.optional("comment")?;
    let table = lookup::table(metadata, args)?.entry;
    relationships(table, &name).get(&name)?.comment = comment;
    Ok(Effect::Changes)
}

pub fn rename_relationship(
    metadata: &mut Metadata,
    args: Args<'_>,
    targets: &dyn Targets,
) -> Edited {
    let (old, new) = (args.text("name")?, args.text("new_name")?);
    let Found { source, entry, .. } = lookup::table(metadata, args)?;
    relationships(entry, &old).require(&old)?;
    refuse_taken(entry, &new)?;
    let renames = Renames {
        source,
        fields: [((entry.table.clone(), old), new)].into(),
        are_relationships: true,
        ..Renames::default()
    };
    renames.apply(metadata, targets);
    Ok(Effect::Changes)
}

pub fn add_computed(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let field: ComputedFieldMetadata = args.entry()?;
    let name = field.name.clone();
    let Found { source, entry, .. } = lookup::table(metadata, args)?;
    entry.computed_fields().add(&name, field)?;
    let object = Object::ComputedField(source, entry.table.clone(), name);
    Ok(Effect::Defines(object))
}

pub fn drop_computed(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    let table = lookup::table(metadata, args)?.entry;
    table.computed_fields().remove(&name)?;
    Effect::removal(args)
}
