//! The ways to compare a value: which operators there are, on which types, with what operands.

pub use platmap_metadata::SpatialPredicate;

use crate::{DataType, TypeKind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Envelope {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
    pub srid: i32,
}

macro_rules! operators {
    ($($variant:ident $name:literal $sql:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operator { $($variant,)* }

        impl Operator {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn sql(self) -> &'static str {
                match self { $(Self::$variant => $sql,)* }
            }
        }
    };
}

operators! {
    Eq "_eq" "=",
    Neq "_neq" "<>",
    Gt "_gt" ">",
    Gte "_gte" ">=",
    Lt "_lt" "<",
    Lte "_lte" "<=",
    In "_in" "= ANY",
    NotIn "_nin" "<> ALL",
    Like "_like" "LIKE",
    NotLike "_nlike" "NOT LIKE",
    Ilike "_ilike" "ILIKE",
    NotIlike "_nilike" "NOT ILIKE",
    Similar "_similar" "SIMILAR TO",
    NotSimilar "_nsimilar" "NOT SIMILAR TO",
    Regex "_regex" "~",
    NotRegex "_nregex" "!~",
    Iregex "_iregex" "~*",
    NotIregex "_niregex" "!~*",
    Contains "_contains" "@>",
    ContainedIn "_contained_in" "<@",
    HasKey "_has_key" "?",
    HasKeysAny "_has_keys_any" "?|",
    HasKeysAll "_has_keys_all" "?&",
    Ancestor "_ancestor" "@>",
    AncestorAny "_ancestor_any" "@>",
    Descendant "_descendant" "<@",
    DescendantAny "_descendant_any" "<@",
    Matches "_matches" "~",
    MatchesAny "_matches_any" "?",
    MatchesFulltext "_matches_fulltext" "@",
}

#[derive(Clone, Debug, PartialEq)]
pub enum OperandType {
    One(DataType),
    List(DataType),
}

impl Operator {
    /// What the operator takes on its right. `None` if it does not apply to `subject`.
    pub fn operand_type(self, subject: &DataType) -> Option<OperandType> {
        use OperandType::{List, One};
        let text = || DataType::built_in("text");
        Some(match (self, &subject.kind) {
            (Self::Eq | Self::Neq | Self::Gt | Self::Gte | Self::Lt | Self::Lte, _) => {
                One(subject.clone())
            }
            (Self::In | Self::NotIn, _) => List(subject.clone()),
            _ if subject.agent.is_some() => return None,
            (Self::Contains | Self::ContainedIn, TypeKind::Jsonb | TypeKind::Array(_))
            | (Self::Ancestor | Self::Descendant, TypeKind::Ltree)
            | (
                Self::Like
                | Self::NotLike
                | Self::Ilike
                | Self::NotIlike
                | Self::Similar
                | Self::NotSimilar
                | Self::Regex
                | Self::NotRegex
                | Self::Iregex
                | Self::NotIregex,
                TypeKind::Text,
            ) => One(subject.clone()),
            (Self::AncestorAny | Self::DescendantAny, TypeKind::Ltree) => List(subject.clone()),
            (Self::HasKey, TypeKind::Jsonb) => One(text()),
            (Self::HasKeysAny | Self::HasKeysAll, TypeKind::Jsonb) => List(text()),
            (Self::Matches, TypeKind::Ltree) => One(subject.sibling("lquery", None)),
            (Self::MatchesAny, TypeKind::Ltree) => List(subject.sibling("lquery", None)),
            (Self::MatchesFulltext, TypeKind::Ltree) => One(subject.sibling("ltxtquery", None)),
            _ => return None,
        })
    }
}
