//! What a type is made of, and what each of its fields means.

use std::borrow::Cow;
use std::sync::Arc;

use apollo_compiler::{Name, Node, ast};
use platmap_model::catalog::{Field, Function, Link, Relationship};
use platmap_model::declared;
use platmap_model::filter::AggregateFunction;
use platmap_model::{DataType, TableId};

use super::Key;

pub type Description = Option<Cow<'static, str>>;

pub struct Definition {
    pub name: Name,
    pub description: Description,
    pub kind: Kind,
    /// Only a declared object, interface or union has one.
    pub family: Option<Box<Family>>,
}

/// How a type with fields stands to the others.
pub struct Family {
    pub composite: Composite,
    pub interfaces: Vec<Reference>,
    /// The object types that one of its values may have.
    pub objects: Vec<Reference>,
    /// The other types that some of its values have too, and so that a fragment within it may be on.
    pub overlapping: Vec<Reference>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Composite {
    Object,
    Interface,
    Union,
}

pub enum Kind {
    Scalar,
    /// Each with the value that it stands for.
    Enum(Members<String>),
    Input(Members<Input>),
    Object {
        fields: Members<Output>,
        /// What `__typename` means.
        typename: Meaning,
    },
}

/// A field, an argument or an enum value.
pub struct Member<T> {
    pub name: Name,
    pub description: Description,
    pub deprecation: Option<Node<ast::Directive>>,
    pub detail: T,
}

pub struct Input {
    /// What lowering knows it by, whatever it is called in this schema.
    pub key: String,
    pub takes: Reference,
    /// Only shown: lowering reads an absent input as its default.
    pub default: Option<ast::Value>,
}

pub struct Output {
    pub arguments: Vec<Member<Input>>,
    pub gives: Reference,
    pub meaning: Meaning,
}

pub enum Meaning {
    Constant(String),
    /// `__schema` or `__type`.
    Introspection,
    /// Holds the root fields of one source or remote schema.
    Namespace,
    Read(Origin, Form),
    Write(TableId, Action),
    /// A column or a computed value of a row, or its total under [`Self::Total`].
    Value(TableId, Field),
    Nodes,
    Totals,
    Count,
    Total(AggregateFunction),
    AffectedRows,
    Returning,
    Action(Arc<declared::Action>),
    /// How a call of an asynchronous action has gone.
    Outcome(Arc<declared::Action>),
    /// A root field of the remote schema at this place in the catalog.
    Remote(usize, Node<ast::FieldDefinition>),
    /// A field of a declared type.
    Member(Node<ast::FieldDefinition>),
    /// The `__typename` of an interface or a union.
    Typename,
    /// Not a field: what is selected of an interface or a union where its value is of another type too.
    Fragment,
    Link(Arc<Link>, Form),
}

#[derive(Clone)]
pub enum Origin {
    Table(TableId),
    Relationship(Arc<Relationship>),
    Function(Arc<Function>, TableId),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    List,
    One,
    ByKey,
    Summary,
    Stream,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Insert,
    InsertOne,
    Update,
    UpdateByKey,
    UpdateMany,
    Delete,
    DeleteByKey,
}

/// The type of a field or an input: as it is written, and where to find its innermost type.
#[derive(Clone)]
pub struct Reference {
    pub written: ast::Type,
    pub key: Key,
    /// The PostgreSQL array or enum that it stands for, which a variable may declare by another name.
    pub aliased: Option<Arc<DataType>>,
}

impl Reference {
    pub fn required(self) -> Self {
        self.required_if(true)
    }

    pub fn required_if(mut self, required: bool) -> Self {
        if required {
            self.written = self.written.non_null();
        }
        self
    }

    /// A list whose items are never null.
    pub fn list(self) -> Self {
        self.required().sparse_list()
    }

    /// In the same lists as another type, and required where that is.
    pub fn wrapped_like(self, other: &ast::Type) -> Self {
        let inner = if other.is_list() {
            self.wrapped_like(other.item_type()).sparse_list()
        } else {
            self
        };
        inner.required_if(other.is_non_null())
    }

    pub fn sparse_list(mut self) -> Self {
        self.written = self.written.list();
        self
    }
}

impl Action {
    /// As opposed to a count and a list of rows.
    pub fn answers_with_row(self) -> bool {
        matches!(
            self,
            Self::InsertOne | Self::UpdateByKey | Self::DeleteByKey
        )
    }
}

impl Origin {
    pub fn table(&self) -> TableId {
        match self {
            Self::Table(table) | Self::Function(_, table) => *table,
            Self::Relationship(relationship) => relationship.target,
        }
    }
}

impl<T> Member<T> {
    pub fn new(name: &str, detail: T) -> Self {
        Self {
            name: Name::new_unchecked(name),
            description: None,
            deprecation: None,
            detail,
        }
    }

    pub fn about(mut self, description: &'static str) -> Self {
        self.description = Some(description.into());
        self
    }

    /// A comment from the database or from metadata replaces the description, and an empty one removes it.
    pub fn commented(mut self, comment: Option<&str>) -> Self {
        if let Some(comment) = comment {
            self.description = (!comment.is_empty()).then(|| comment.to_owned().into());
        }
        self
    }
}

impl Member<Input> {
    pub fn input(name: &str, key: &str, takes: Reference) -> Self {
        let input = Input {
            key: key.to_owned(),
            takes,
            default: None,
        };
        Self::new(name, input)
    }

    pub fn defaulting_to(mut self, default: ast::Value) -> Self {
        self.detail.default = Some(default);
        self
    }
}

impl Member<Output> {
    pub fn output(name: &str, gives: Reference, meaning: Meaning) -> Self {
        let output = Output {
            arguments: Vec::new(),
            gives,
            meaning,
        };
        Self::new(name, output)
    }

    /// The types of its arguments, and its own.
    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        let arguments = self
            .detail
            .arguments
            .iter()
            .map(|input| &input.detail.takes);
        arguments.chain([&self.detail.gives])
    }

    pub fn taking(mut self, arguments: impl IntoIterator<Item = Member<Input>>) -> Self {
        self.detail.arguments.extend(arguments);
        self
    }
}

/// Sorted by name, which is how Hasura lists them.
pub struct Members<T> {
    sorted: Vec<Member<T>>,
    /// A name that several members asked for. The first of them has it.
    pub clash: Option<Name>,
}

impl<T> Members<T> {
    pub fn new(mut sorted: Vec<Member<T>>) -> Self {
        sorted.sort_by(|first, second| first.name.cmp(&second.name));
        let mut clash = None;
        sorted.dedup_by(|later, first| {
            let same = later.name == first.name;
            if same {
                clash = Some(first.name.clone());
            }
            same
        });
        Self { sorted, clash }
    }

    pub fn get(&self, name: &str) -> Option<&Member<T>> {
        let place = self
            .sorted
            .binary_search_by(|member| member.name.as_str().cmp(name));
        place.ok().map(|place| &self.sorted[place])
    }

    pub fn all(&self) -> &[Member<T>] {
        &self.sorted
    }
}

impl Definition {
    /// The types that it names, and for an interface or a union its objects.
    pub fn references(&self) -> Vec<&Reference> {
        match &self.kind {
            Kind::Scalar | Kind::Enum(_) => Vec::new(),
            Kind::Input(fields) => fields
                .all()
                .iter()
                .map(|input| &input.detail.takes)
                .collect(),
            Kind::Object { fields, .. } => {
                let related = self.family.iter().flat_map(|family| {
                    let objects = family
                        .objects
                        .iter()
                        .filter(|_| family.composite != Composite::Object);
                    family.interfaces.iter().chain(objects)
                });
                fields
                    .all()
                    .iter()
                    .flat_map(Member::references)
                    .chain(related)
                    .collect()
            }
        }
    }

    pub fn clash(&self) -> Option<&Name> {
        match &self.kind {
            Kind::Scalar => None,
            Kind::Enum(values) => values.clash.as_ref(),
            Kind::Input(fields) => fields.clash.as_ref(),
            Kind::Object { fields, .. } => fields.clash.as_ref(),
        }
    }
}
