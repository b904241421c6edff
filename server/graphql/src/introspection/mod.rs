//! Answers `__schema` and `__type`, by handing the role's whole schema to apollo-compiler.

mod size;

use std::cell::OnceCell;
use std::collections::HashSet;

use apollo_compiler::ast::{self, OperationDefinition, Selection};
use apollo_compiler::schema::{self as apollo, ExtendedType};
use apollo_compiler::validation::Valid;
use apollo_compiler::{Name, Node, introspection, request};
use platmap_capacity::Reservation;
use platmap_model::{Code, Error};
use size::SchemaSize;

use crate::bind::Field;
use crate::document::Document;
use crate::request::Variables;
use crate::schema::{
    Composite, Definition, Description, Input, Kind, Member, OPERATIONS, Reference, Schema,
};

/// Clients that check their operations against the schema must find this there.
const CACHED: &str = r#"
    "Accepted for Hasura's sake. Answers are always current."
    directive @cached(ttl: Int! = 60, refresh: Boolean! = false) on QUERY
"#;

pub struct Introspection<'a> {
    schema: Schema<'a>,
    document: &'a Document,
    operation: &'a OperationDefinition,
    variables: &'a Variables<'a>,
    memory: &'a Reservation,
    whole: OnceCell<Valid<apollo::Schema>>,
}

impl<'a> Introspection<'a> {
    pub fn new(
        schema: Schema<'a>,
        document: &'a Document,
        operation: &'a OperationDefinition,
        variables: &'a Variables<'a>,
        memory: &'a Reservation,
    ) -> Self {
        Self {
            schema,
            document,
            operation,
            variables,
            memory,
            whole: OnceCell::new(),
        }
    }

    /// The field's value as JSON.
    pub fn answer(&self, field: &Field<'_>) -> Result<String, Error> {
        let options = &self.schema.catalog.metadata().graphql_schema_introspection;
        if options
            .disabled_for_roles
            .contains(self.schema.session.role())
        {
            return Err(Error::invalid("introspection is disabled for this role"));
        }
        let schema = self.whole.get_or_init(|| whole(self.schema));
        let (excerpt, used) = self.excerpt(field);
        let document = excerpt.to_executable_validate(schema).map_err(|failure| {
            let causes = failure
                .errors
                .iter()
                .take(1)
                .map(|cause| cause.error.to_string());
            Error::invalid(causes.collect::<String>())
        })?;
        let refusal = |cause: request::RequestError| Error::invalid(cause.message().to_string());
        let operation = document.operations.get(None).map_err(refusal)?;
        introspection::check_max_depth(&document, operation).map_err(refusal)?;
        let size = SchemaSize::of(schema);
        for written in &field.written {
            self.memory
                .charge(size.bytes(&written.selection_set, self.document))?;
        }
        // Introspection takes only names and flags, so a list or an object is refused without being read.
        let given = used.iter().filter_map(|name| {
            let json = self.variables.get(name.as_str())?;
            let is_scalar = !(json.is_list() || json.is_object());
            let value = serde_json::from_str(if is_scalar { json.text() } else { "{}" });
            Some(value.map(|value| (name.as_str().into(), value)))
        });
        let given = given.collect::<Result<_, _>>().map_err(unexpected)?;
        let variables = request::coerce_variable_values(schema, operation, &given);
        let implementers = schema.implementers_map();
        let response = introspection::partial_execute(
            schema,
            &implementers,
            &document,
            operation,
            &variables.map_err(refusal)?,
        );
        let response = response.map_err(refusal)?;
        if let Some(cause) = response.errors.first() {
            return Err(Error::invalid(&cause.message));
        }
        let value = response
            .data
            .as_ref()
            .and_then(|data| data.get(field.key.as_str()));
        serde_json::to_string(&value).map_err(unexpected)
    }

    /// A document with this field alone, and just the fragments and variables that it uses. With it, the names of those variables.
    fn excerpt(&self, field: &Field<'_>) -> (ast::Document, HashSet<Name>) {
        let written = field
            .written
            .iter()
            .map(|written| Selection::Field((*written).clone()));
        let selection_set: Vec<_> = written.collect();
        let mut used = Used::default();
        used.add(&selection_set, self.document);
        let variables = self.operation.variables.iter();
        let operation = OperationDefinition {
            operation_type: ast::OperationType::Query,
            name: None,
            variables: variables
                .filter(|variable| used.variables.contains(&variable.name))
                .cloned()
                .collect(),
            directives: ast::DirectiveList::new(),
            selection_set,
        };
        let mut excerpt = ast::Document::new();
        excerpt
            .definitions
            .push(ast::Definition::OperationDefinition(operation.into()));
        let fragments = used
            .fragments
            .iter()
            .map(|name| self.document.fragments[name].clone());
        excerpt
            .definitions
            .extend(fragments.map(ast::Definition::FragmentDefinition));
        (excerpt, used.variables)
    }
}

#[derive(Default)]
struct Used {
    fragments: HashSet<Name>,
    variables: HashSet<Name>,
}

impl Used {
    fn add(&mut self, selections: &[Selection], document: &Document) {
        for selection in selections {
            let (directives, arguments, inner) = match selection {
                Selection::Field(field) => (
                    &field.directives,
                    &field.arguments[..],
                    &field.selection_set[..],
                ),
                Selection::InlineFragment(inline) => {
                    (&inline.directives, &[][..], &inline.selection_set[..])
                }
                Selection::FragmentSpread(spread) => {
                    self.fragments.insert(spread.fragment_name.clone());
                    let fragment = &document.fragments[&spread.fragment_name];
                    (&spread.directives, &[][..], &fragment.selection_set[..])
                }
            };
            let arguments = arguments
                .iter()
                .chain(directives.iter().flat_map(|directive| &directive.arguments));
            self.variables.extend(
                arguments
                    .filter_map(|argument| argument.value.as_variable())
                    .cloned(),
            );
            self.add(inner, document);
        }
    }
}

fn whole(schema: Schema<'_>) -> Valid<apollo::Schema> {
    let mut whole =
        apollo::Schema::parse(CACHED, "directives").unwrap_or_else(|failure| failure.partial);
    let definitions = schema.all().0;
    // A built-in scalar is listed only if something uses it, and these two always are.
    whole.types.retain(|name, _| {
        name.starts_with("__") || ["String", "Boolean", "Int"].contains(&name.as_str())
    });
    for definition in definitions {
        whole
            .types
            .entry(definition.name.clone())
            .or_insert_with(|| convert(definition));
    }
    whole.types.sort_keys();
    let roots = whole.schema_definition.make_mut();
    [roots.query, roots.mutation, roots.subscription] =
        OPERATIONS.map(|operation| schema.root(operation).map(|root| root.name.clone().into()));
    Valid::assume_valid(whole)
}

fn convert(definition: &Definition) -> ExtendedType {
    let (name, description) = (definition.name.clone(), text(&definition.description));
    let directives = apollo::DirectiveList::new();
    match &definition.kind {
        Kind::Scalar => ExtendedType::Scalar(Node::new(apollo::ScalarType {
            description,
            name,
            directives,
        })),
        Kind::Enum(values) => {
            let values = values.all().iter().map(|value| {
                let converted = ast::EnumValueDefinition {
                    description: text(&value.description),
                    value: value.name.clone(),
                    directives: value.deprecation.iter().cloned().collect(),
                };
                (value.name.clone(), converted.into())
            });
            let values = values.collect();
            ExtendedType::Enum(Node::new(apollo::EnumType {
                description,
                name,
                directives,
                values,
            }))
        }
        Kind::Input(fields) => {
            let fields = fields
                .all()
                .iter()
                .map(|field| (field.name.clone(), input(field).into()))
                .collect();
            ExtendedType::InputObject(Node::new(apollo::InputObjectType {
                description,
                name,
                directives,
                fields,
            }))
        }
        Kind::Object { fields, .. } => {
            let fields = fields.all().iter().map(|field| {
                let converted = ast::FieldDefinition {
                    description: text(&field.description),
                    name: field.name.clone(),
                    arguments: field.detail.arguments.iter().map(input).collect(),
                    ty: field.detail.gives.written.clone(),
                    directives: field.deprecation.iter().cloned().collect(),
                };
                (field.name.clone(), converted.into())
            });
            let (fields, family) = (fields.collect(), definition.family.as_deref());
            let names = |types: &[Reference]| {
                types
                    .iter()
                    .map(|it| it.written.inner_named_type().into())
                    .collect()
            };
            let implements_interfaces = names(family.map_or(&[], |family| &family.interfaces));
            match family.map(|family| (family.composite, &family.objects)) {
                Some((Composite::Union, objects)) => {
                    let members = names(objects);
                    apollo::UnionType {
                        description,
                        name,
                        directives,
                        members,
                    }
                    .into()
                }
                Some((Composite::Interface, _)) => apollo::InterfaceType {
                    description,
                    name,
                    implements_interfaces,
                    directives,
                    fields,
                }
                .into(),
                _ => apollo::ObjectType {
                    description,
                    name,
                    implements_interfaces,
                    directives,
                    fields,
                }
                .into(),
            }
        }
    }
}

fn input(input: &Member<Input>) -> Node<ast::InputValueDefinition> {
    Node::new(ast::InputValueDefinition {
        description: text(&input.description),
        name: input.name.clone(),
        ty: Node::new(input.detail.takes.written.clone()),
        default_value: input.detail.default.clone().map(Node::new),
        directives: ast::DirectiveList::new(),
    })
}

fn text(description: &Description) -> Option<Node<str>> {
    description.as_deref().map(Node::new_str)
}

#[expect(clippy::needless_pass_by_value, reason = "it maps an error")]
fn unexpected(cause: serde_json::Error) -> Error {
    Error::new(Code::Unexpected, format!("introspection failed: {cause}"))
}
