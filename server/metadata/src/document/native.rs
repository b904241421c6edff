//! Logical models, which describe rows, and native queries, whose SQL gives such rows.

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::permission::{Grant, SelectRule};
use super::relationship::ManualJoin;
use crate::record::record;

record! {
    pub struct LogicalModelMetadata {
        required name: String,
        optional description: Option<String>,
        required fields: ModelFields [verbatim],
        optional select_permissions: Vec<Grant<SelectRule>>,
    }
}

record! {
    /// A field of a model, or an argument of a native query.
    pub struct ModelField {
        required r#type: FieldType [verbatim],
        optional nullable: bool,
        optional description: Option<String>,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected the name of a type, {scalar}, {logical_model} or {array}"
)]
pub enum FieldType {
    Name(String),
    Scalar {
        scalar: String,
        nullable: Option<bool>,
    },
    Model {
        logical_model: String,
    },
    Array {
        array: Box<FieldType>,
        nullable: Option<bool>,
    },
}

/// What a type is made of, within all of its arrays.
#[derive(Clone, Copy)]
pub enum Item<'a> {
    Scalar(&'a str),
    Model(&'a str),
}

impl FieldType {
    /// The item, and how many arrays are around it.
    pub fn item(&self) -> (Item<'_>, usize) {
        match self {
            Self::Name(name) | Self::Scalar { scalar: name, .. } => (Item::Scalar(name), 0),
            Self::Model { logical_model } => (Item::Model(logical_model), 0),
            Self::Array { array, .. } => {
                let (item, depth) = array.item();
                (item, depth + 1)
            }
        }
    }
}

impl ModelField {
    /// It may be said beside the type, or within it.
    pub fn is_nullable(&self) -> bool {
        match self.r#type {
            FieldType::Scalar { nullable, .. } | FieldType::Array { nullable, .. } => {
                nullable.unwrap_or(self.nullable)
            }
            FieldType::Name(_) | FieldType::Model { .. } => self.nullable,
        }
    }
}

record! {
    pub struct NativeQueryMetadata {
        required root_field_name: String,
        optional r#type: Option<String>,
        optional description: Option<String>,
        optional comment: Option<String>,
        optional arguments: IndexMap<String, ModelField>,
        required code: String,
        /// The name of a logical model. Anything else makes this query inconsistent, and not the whole metadata unreadable.
        required returns: Value,
        optional object_relationships: Vec<NativeRelationship>,
        optional array_relationships: Vec<NativeRelationship>,
    }
}

impl NativeQueryMetadata {
    /// Whether a relationship gives this field of the model, so that the SQL need not.
    pub fn relates(&self, field: &str) -> bool {
        let objects = self.object_relationships.iter();
        (objects.chain(&self.array_relationships)).any(|relationship| relationship.name == field)
    }
}

record! {
    pub struct NativeRelationship {
        required name: String,
        required using: ManualJoin,
        optional comment: Option<String>,
    }
}

/// A model's fields with their names. The API's documents list them, and the command line's key them by name.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelFields(pub Vec<(String, ModelField)>);

impl<'de> Deserialize<'de> for ModelFields {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let entries: Vec<(Value, Value)> = match Value::deserialize(from)? {
            Value::Array(fields) => (fields.into_iter())
                .map(|field| (field["name"].clone(), field))
                .collect(),
            Value::Object(fields) => (fields.into_iter())
                .map(|(name, field)| (name.into(), field))
                .collect(),
            _ => return Err(serde::de::Error::custom("expected a list or a map")),
        };
        let read = |(name, field): (Value, Value)| {
            let name = name.as_str().ok_or("a field needs a name")?;
            let field = ModelField::deserialize(field);
            let field = field.map_err(|cause| format!("field \"{name}\": {cause}"))?;
            Ok((name.to_owned(), field))
        };
        let fields: Result<_, String> = entries.into_iter().map(read).collect();
        fields.map(Self).map_err(serde::de::Error::custom)
    }
}

impl Serialize for ModelFields {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(self.0.iter().map(|(name, field)| (name, field)))
    }
}
