//! A role's schema.
//!
//! A type is defined when an operation first reaches it, from the catalog and the role's permissions. So a role costs
//! memory only for the tables that it uses, and only introspection walks the whole schema.

mod declared;
mod definition;
mod key;
mod links;
mod mutations;
mod names;
mod native;
mod roots;
mod rows;
mod table;
mod totals;
mod values;
mod variables;
mod walk;

use std::collections::HashMap;

use apollo_compiler::ast::{OperationType, Type};
use apollo_compiler::{Name, name};
pub use declared::{Declared, is_fixed};
pub use definition::*;
use elsa::sync::FrozenMap;
pub use key::{Declarer, EDITS, Key, Part, edit_name};
use names::{Naming, Stem};
use platmap_model::{Catalog, RoleName, Session, SourceName};

use crate::options::Options;

/// The types defined so far, for each role of one catalog.
pub struct Schemas {
    /// The second of a pair is for trusted backends.
    by_role: HashMap<RoleName, [Types; 2]>,
    /// For the roles that metadata does not name, which may do nothing.
    strangers: Types,
}

#[derive(Default)]
pub struct Types(FrozenMap<Key, Box<Definition>>);

impl Schemas {
    pub fn new(catalog: &Catalog) -> Self {
        let roles = catalog.roles().iter();
        Self {
            by_role: roles.map(|role| (role.clone(), <_>::default())).collect(),
            strangers: Types::default(),
        }
    }

    pub fn of(&self, session: &Session) -> &Types {
        let known = self.by_role.get(session.role());
        known.map_or(&self.strangers, |pair| {
            &pair[usize::from(session.is_backend())]
        })
    }
}

#[derive(Clone, Copy)]
pub struct Schema<'a> {
    pub catalog: &'a Catalog,
    pub options: &'a Options,
    /// Types depend only on its role, and on whether it is a backend's.
    pub session: &'a Session,
    pub types: &'a Types,
}

impl<'a> Schema<'a> {
    pub fn get(self, key: &Key) -> &'a Definition {
        let types = &self.types.0;
        types
            .get(key)
            .unwrap_or_else(|| types.insert(key.clone(), Box::new(self.define(key))))
    }

    /// `None` if the role has no operation of this kind.
    pub fn root(self, operation: OperationType) -> Option<&'a Definition> {
        let root = self.get(&Key::Root(operation));
        matches!(&root.kind, Kind::Object { fields, .. } if !fields.all().is_empty())
            .then_some(root)
    }

    /// Whether the values of this source's enum tables are shown in upper case.
    pub fn upper_cases_enums(self, source: &SourceName) -> bool {
        self.naming(source).changes_case()
    }

    fn naming(self, source: &SourceName) -> Naming<'a> {
        let source = self.catalog.metadata().source(source);
        let customization = source.map(|source| &source.customization);
        Naming::new(self.options.naming_convention, customization)
    }

    fn refer(self, key: Key) -> Reference {
        Reference {
            written: Type::Named(self.name(&key)),
            key,
            aliased: None,
        }
    }

    fn name(self, key: &Key) -> Name {
        let name = match key {
            Key::Scalar(name) => return name.clone(),
            Key::Declared(by, own) => return self.declared_name(*by, own),
            Key::RemoteNamespace(place, operation) => {
                self.remote_namespace_name(*place, *operation)
            }
            Key::Remainder(link, path) => self.remainder_name(&link.0, path),
            Key::Root(operation) => format!("{}_root", operation.name()),
            Key::Namespace(source, operation) => self.namespace_name(source, *operation),
            Key::Shared(shared, convention) => self.shared_name(shared, *convention),
            Key::Enumeration(values, source) | Key::EnumComparison(values, source) => {
                let stem = Stem::new(values.0.custom_name.as_ref(), &values.0.table);
                let template = match key {
                    Key::Enumeration(..) => "{}_enum",
                    _ => "{}_enum_comparison_exp",
                };
                self.naming(source).type_around(&stem, template)
            }
            Key::Table(table, part) => self.table(*table).part_name(*part),
            Key::Arguments(function, table) => self.table(*table).arguments_name(&function.0),
            Key::ComputedArguments(function, table) => {
                let template = format!("{}_{{}}_args", function.0.name);
                self.table(*table).type_name(&template)
            }
        };
        Name::new_unchecked(&name)
    }

    fn define(self, key: &Key) -> Definition {
        let name = self.name(key);
        let mut description = None;
        let body = match key {
            Key::Scalar(_) => Body::Scalar,
            Key::Declared(by, own) => return self.define_declared(*by, own),
            Key::RemoteNamespace(place, operation) => {
                Body::Object(self.remote_fields(*place, *operation))
            }
            Key::Remainder(link, path) => {
                Body::Input(self.remainder(&link.0, path).unwrap_or_default())
            }
            Key::Root(operation) => Body::Object(self.root_fields(*operation)),
            Key::Namespace(source, operation) => {
                Body::Object(self.source_fields(source, *operation))
            }
            Key::Shared(shared, convention) => self.define_shared(shared, *convention),
            Key::Enumeration(values, source) => self.enumeration(&values.0, source),
            Key::EnumComparison(values, source) => self.enum_comparison(values, source),
            Key::Arguments(function, table) | Key::ComputedArguments(function, table) => {
                self.table(*table).function_inputs(&function.0)
            }
            Key::Table(table, part) => {
                let table = self.table(*table);
                description = table.describe(*part);
                table.define(*part)
            }
        };
        let kind = body.finish(&name, matches!(key, Key::Root(_)));
        Definition {
            name,
            description,
            kind,
            family: None,
        }
    }
}

pub const OPERATIONS: [OperationType; 3] = [
    OperationType::Query,
    OperationType::Mutation,
    OperationType::Subscription,
];

/// A type's members, as they were gathered.
enum Body {
    Scalar,
    Enum(Vec<Member<String>>),
    Input(Vec<Member<Input>>),
    Object(Vec<Member<Output>>),
}

/// GraphQL has no empty types, so one that a role's permissions leave empty holds this. Using it is an error.
pub const PLACEHOLDER: &str = "_PLACEHOLDER";

impl Body {
    fn finish(self, name: &Name, may_be_empty: bool) -> Kind {
        const WHY: &str = "Stands in for the members that this role does not have. Do not use it.";
        match self {
            Self::Scalar => Kind::Scalar,
            Self::Enum(mut values) => {
                if values.is_empty() {
                    values.push(Member::new(PLACEHOLDER, PLACEHOLDER.to_owned()).about(WHY));
                }
                Kind::Enum(Members::new(values))
            }
            Self::Input(mut fields) => {
                if fields.is_empty() {
                    fields.push(Member::input(PLACEHOLDER, PLACEHOLDER, string()).about(WHY));
                }
                Kind::Input(Members::new(fields))
            }
            Self::Object(mut fields) => {
                if fields.is_empty() && !may_be_empty {
                    let meaning = Meaning::Constant(WHY.to_owned());
                    fields.push(Member::output(PLACEHOLDER, string(), meaning).about(WHY));
                }
                Kind::Object {
                    fields: Members::new(fields),
                    typename: Meaning::Constant(name.to_string()),
                }
            }
        }
    }
}

fn scalar(name: Name) -> Reference {
    Reference {
        written: Type::Named(name.clone()),
        key: Key::Scalar(name),
        aliased: None,
    }
}

fn string() -> Reference {
    scalar(name!("String"))
}

fn int() -> Reference {
    scalar(name!("Int"))
}

fn float() -> Reference {
    scalar(name!("Float"))
}

fn boolean() -> Reference {
    scalar(name!("Boolean"))
}

impl Naming<'_> {
    /// An input that is spelled by the convention, and known to lowering by its snake-case name.
    fn input(self, key: &str, takes: Reference) -> Member<Input> {
        Member::input(&self.field(key), key, takes)
    }
}
