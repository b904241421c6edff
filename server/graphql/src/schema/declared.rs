//! The types and root fields that actions and remote schemas declare, as one role has them.

use apollo_compiler::ast::{
    DirectiveList, FieldDefinition, InputValueDefinition, OperationType, Type,
};
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::{Name, Node, name};
use platmap_model::catalog::Owner;
use platmap_model::declared::{Preset, RemoteSchema, Types, fields_of};

use super::{
    Body, Composite, Declarer, Definition, Family, Input, Key, Kind, Meaning, Member, Output,
    Reference, Schema, scalar,
};

/// One declarer's types. They go by their own names here, and keys say what they are called in the schema.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub schema: Schema<'a>,
    pub by: Declarer,
    pub types: &'a Types,
    pub remote: Option<&'a RemoteSchema>,
}

impl<'a> Schema<'a> {
    /// `None` if the role has none of these types.
    pub fn declared(self, by: Declarer) -> Option<Declared<'a>> {
        let remote = self.remote(by);
        let types = match remote {
            Some(remote) => remote.part_of(self.session.role()),
            None => self.catalog.actions().types.as_ref(),
        };
        Some(Declared {
            schema: self,
            by,
            types: types?,
            remote,
        })
    }

    fn remote(self, by: Declarer) -> Option<&'a RemoteSchema> {
        match by {
            Declarer::Actions => None,
            Declarer::Remote(place) => self.catalog.remote_schemas().get(place),
        }
    }

    pub(super) fn declared_name(self, by: Declarer, own: &Name) -> Name {
        self.remote(by)
            .map_or_else(|| own.clone(), |remote| remote.type_name(own))
    }

    pub(super) fn remote_namespace_name(self, place: usize, operation: OperationType) -> String {
        let remote = &self.catalog.remote_schemas()[place];
        let root = remote
            .whole
            .root_operation(operation)
            .map(|root| remote.type_name(root));
        [remote.namespace(), root.as_deref()]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(super) fn action_fields(self, operation: OperationType) -> Vec<Member<Output>> {
        let Some(declared) = self.declared(Declarer::Actions) else {
            return Vec::new();
        };
        let id = || scalar(name!("uuid")).required();
        let mut fields = Vec::new();
        let actions = self.catalog.actions().all.iter();
        for action in actions.filter(|action| action.roles.contains(self.session.role())) {
            let name = &action.field.name;
            if action.is_asynchronous && !operation.is_mutation() {
                let gives = declared.refer(&Type::Named(name.clone()));
                let field = Member::output(name, gives, Meaning::Outcome(action.clone()));
                fields.push(
                    field
                        .taking([Member::input("id", "id", id())])
                        .about("How a call of the action has gone."),
                );
            } else if !operation.is_subscription() && action.is_query == operation.is_query() {
                let mut field = declared.field("", &action.field, Meaning::Action(action.clone()));
                if action.is_asynchronous {
                    field.detail.gives = id();
                }
                fields.push(field);
            }
        }
        fields
    }

    /// What a remote schema adds to a root: its own fields, or the namespace that holds them.
    pub(super) fn remote_root_fields(
        self,
        place: usize,
        operation: OperationType,
    ) -> Vec<Member<Output>> {
        let own = self.remote_fields(place, operation);
        match self.catalog.remote_schemas()[place].namespace() {
            Some(namespace) if !own.is_empty() => {
                let gives = self.refer(Key::RemoteNamespace(place, operation));
                vec![Member::output(namespace, gives, Meaning::Namespace)]
            }
            _ => own,
        }
    }

    pub(super) fn remote_fields(
        self,
        place: usize,
        operation: OperationType,
    ) -> Vec<Member<Output>> {
        let declared = self
            .declared(Declarer::Remote(place))
            .filter(|_| !operation.is_subscription());
        let fields = declared.and_then(|declared| {
            let root = declared.types.root_operation(operation)?;
            let fields = fields_of(declared.types, root)?.values();
            let field = |field: &Node<_>| {
                declared.field(root, field, Meaning::Remote(place, field.clone()))
            };
            Some(fields.map(|it| field(&it.node)).collect())
        });
        fields.unwrap_or_default()
    }

    pub(super) fn define_declared(self, by: Declarer, own: &Name) -> Definition {
        let name = self.declared_name(by, own);
        let found = self
            .declared(by)
            .and_then(|it| Some((it, it.types.types.get(own)?)));
        let Some((declared, given)) = found else {
            unreachable!("a declared type is referred to only by others of its set")
        };
        let family = declared.family(given);
        let is_union = matches!(given, ExtendedType::Union(_));
        let mut kind = declared.body(given).finish(&name, is_union);
        if let Kind::Object { typename, .. } = &mut kind
            && !given.is_object()
        {
            *typename = Meaning::Typename;
        }
        Definition {
            name,
            description: given.description().map(|text| text.to_string().into()),
            kind,
            family: family.map(Box::new),
        }
    }
}

impl Declared<'_> {
    pub fn refer(self, written: &Type) -> Reference {
        let own = written.inner_named_type();
        let key = match self.types.get_scalar(own) {
            Some(_) => Key::Scalar(self.schema.declared_name(self.by, own)),
            None => Key::Declared(self.by, own.clone()),
        };
        self.schema.refer(key).wrapped_like(written)
    }

    fn body(self, given: &ExtendedType) -> Body {
        let own = given.name();
        match given {
            ExtendedType::Scalar(_) => Body::Scalar,
            ExtendedType::Enum(choices) => {
                let values = choices.values.values().map(|choice| {
                    let member = Member::new(&choice.value, choice.value.to_string());
                    member.declared_as(choice.description.as_deref(), &choice.directives)
                });
                Body::Enum(values.collect())
            }
            ExtendedType::InputObject(input) => Body::Input(
                input
                    .fields
                    .values()
                    .filter_map(|field| self.input(field))
                    .collect(),
            ),
            _ => {
                let fields = fields_of(self.types, own)
                    .into_iter()
                    .flat_map(|it| it.values());
                let fields =
                    fields.map(|field| self.field(own, field, Meaning::Member(field.node.clone())));
                let owner = match self.by {
                    Declarer::Actions => Owner::CustomType(own.clone()),
                    Declarer::Remote(place) => Owner::RemoteType(place, own.clone()),
                };
                Body::Object(fields.chain(self.schema.link_fields(&owner)).collect())
            }
        }
    }

    fn field(self, parent: &str, given: &FieldDefinition, meaning: Meaning) -> Member<Output> {
        let name = self.remote.map_or_else(
            || given.name.clone(),
            |remote| remote.field_name(parent, &given.name),
        );
        Member::output(&name, self.refer(&given.ty), meaning)
            .taking(
                given
                    .arguments
                    .iter()
                    .filter_map(|argument| self.input(argument)),
            )
            .declared_as(given.description.as_deref(), &given.directives)
    }

    /// `None` for one that the caller has no say in.
    pub fn input(self, given: &InputValueDefinition) -> Option<Member<Input>> {
        if Preset::of(given).is_some() || is_fixed(self.types, &given.ty) {
            return None;
        }
        let mut input = Member::input(&given.name, &given.name, self.refer(&given.ty));
        input.detail.default = given.default_value.as_deref().cloned();
        Some(input.commented(given.description.as_deref()))
    }

    fn family(self, given: &ExtendedType) -> Option<Family> {
        let (composite, interfaces) = match given {
            ExtendedType::Object(object) => {
                (Composite::Object, Some(&object.implements_interfaces))
            }
            ExtendedType::Interface(interface) => {
                (Composite::Interface, Some(&interface.implements_interfaces))
            }
            ExtendedType::Union(_) => (Composite::Union, None),
            _ => return None,
        };
        let (types, own) = (self.types, given.name());
        let all = || types.types.keys();
        let is_kind_of = |object: &Name, of: &Name| object == of || types.is_subtype(of, object);
        let objects =
            all().filter(|name| is_kind_of(name, own) && types.get_object(name).is_some());
        let objects: Vec<_> = objects.collect();
        let overlapping =
            all().filter(|other| *other != own && objects.iter().any(|it| is_kind_of(it, other)));
        let refer = |name: &Name| self.refer(&Type::Named(name.clone()));
        Some(Family {
            composite,
            interfaces: interfaces
                .into_iter()
                .flatten()
                .map(|it| refer(it))
                .collect(),
            overlapping: overlapping.map(refer).collect(),
            objects: objects.iter().map(|it| refer(it)).collect(),
        })
    }
}

/// Whether this is an input object in which presets leave nothing open, at any depth.
pub fn is_fixed(types: &Types, written: &Type) -> bool {
    fn within<'t>(types: &'t Types, written: &'t Type, outer: &mut Vec<&'t Name>) -> bool {
        let name = written.inner_named_type();
        let Some(input) = types
            .get_input_object(name)
            .filter(|_| !outer.contains(&name))
        else {
            return false;
        };
        outer.push(name);
        let mut fields = input.fields.values();
        let is_fixed =
            fields.all(|field| Preset::of(field).is_some() || within(types, &field.ty, outer));
        outer.pop();
        is_fixed
    }
    within(types, written, &mut Vec::new())
}

impl<T> Member<T> {
    fn declared_as(mut self, description: Option<&str>, directives: &DirectiveList) -> Self {
        self.deprecation = directives.get("deprecated").cloned();
        self.commented(description)
    }
}
