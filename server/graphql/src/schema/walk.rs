//! Walks a whole schema, for introspection and to find the names that two things have asked for.

use std::collections::{HashMap, HashSet};

use apollo_compiler::Name;
use platmap_model::{Code, Error};

use super::{Definition, Key, Kind, Member, OPERATIONS, Output, Schema};

#[derive(Clone)]
struct Walk<'a> {
    schema: Schema<'a>,
    by_name: HashMap<&'a Name, (Key, &'a Definition)>,
    seen: HashSet<Key>,
    /// The first that was found.
    clash: Option<String>,
}

impl<'a> Schema<'a> {
    /// Every type in the order of names, and the first name that two things have asked for.
    pub fn all(self) -> (Vec<&'a Definition>, Option<Error>) {
        let roots = OPERATIONS
            .into_iter()
            .filter(|kind| self.root(*kind).is_some());
        let mut walk = Walk::new(self);
        walk.add(&roots.map(Key::Root).collect::<Vec<_>>());
        let mut all: Vec<_> = walk.by_name.into_values().map(|(_, found)| found).collect();
        all.sort_by_key(|definition| &definition.name);
        let clash = walk
            .clash
            .map(|clash| format!("{clash}; give one of them a custom name"));
        (all, clash.map(|clash| Error::new(Code::Unexpected, clash)))
    }

    /// The remote schemas that ask for a name which a source, an action or an earlier one has, each with the reason.
    pub fn remote_clashes(self) -> Vec<(usize, String)> {
        let mut walk = Walk::new(self);
        let mut taken = HashSet::new();
        for operation in OPERATIONS {
            let fields = self.own_root_fields(operation);
            walk.add_fields(&fields);
            taken.extend(fields.into_iter().map(|field| (operation, field.name)));
        }
        let mut clashes = Vec::new();
        for place in 0..self.catalog.remote_schemas().len() {
            let (mut with, mut with_taken) = (walk.clone(), taken.clone());
            with.clash = None;
            for operation in OPERATIONS {
                let fields = self.remote_root_fields(place, operation);
                with.add_fields(&fields);
                if let Some(field) = fields
                    .iter()
                    .find(|it| !with_taken.insert((operation, it.name.clone())))
                {
                    with.clash = Some(format!(
                        "there is a root field named \"{}\" already",
                        field.name
                    ));
                }
            }
            if let Some(clash) = with.clash.take() {
                let mend = "set a namespace or a prefix in its customization";
                clashes.push((place, format!("{clash}; {mend}")));
            } else {
                (walk, taken) = (with, with_taken);
            }
        }
        clashes
    }
}

impl<'a> Walk<'a> {
    fn new(schema: Schema<'a>) -> Self {
        Self {
            schema,
            by_name: HashMap::new(),
            seen: HashSet::new(),
            clash: None,
        }
    }

    fn add_fields(&mut self, fields: &[Member<Output>]) {
        let references = fields.iter().flat_map(Member::references);
        self.add(&references.map(|to| to.key.clone()).collect::<Vec<_>>());
    }

    /// These types, and all that they lead to.
    fn add(&mut self, keys: &[Key]) {
        let mut waiting: Vec<_> = keys.iter().collect();
        while let Some(key) = waiting.pop() {
            if self.seen.contains(key) {
                continue;
            }
            self.seen.insert(key.clone());
            let definition = self.schema.get(key);
            let name = &definition.name;
            let (first, known) = self
                .by_name
                .entry(name)
                .or_insert_with(|| (key.clone(), definition));
            let is_shared = (first.is_shared() && key.is_shared())
                || self.schema.is_same_model(first, key)
                || ((first.is_declared() || key.is_declared())
                    && outline(known) == outline(definition));
            if first != key && !is_shared {
                self.clash
                    .get_or_insert(format!("two GraphQL types would be named \"{name}\""));
            }
            if let Some(member) = definition.clash() {
                self.clash.get_or_insert(format!(
                    "\"{name}\" would have two fields named \"{member}\""
                ));
            }
            waiting.extend(definition.references().into_iter().map(|to| &to.key));
        }
    }
}

/// What a client can tell of a type. Two services may both have a `PageInfo`, if it is the same in each.
pub(super) fn outline(definition: &Definition) -> (u8, Vec<String>) {
    fn names<T>(members: &[Member<T>]) -> Vec<String> {
        members
            .iter()
            .map(|member| member.name.to_string())
            .collect()
    }
    let (kind, mut words) = match &definition.kind {
        Kind::Scalar => (0, Vec::new()),
        Kind::Enum(values) => (1, names(values.all())),
        Kind::Input(fields) => (2, names(fields.all())),
        Kind::Object { fields, .. } => {
            let arguments = fields
                .all()
                .iter()
                .flat_map(|field| names(&field.detail.arguments));
            (
                3,
                names(fields.all()).into_iter().chain(arguments).collect(),
            )
        }
    };
    words.extend(
        definition
            .references()
            .iter()
            .map(|to| to.written.to_string()),
    );
    (kind, words)
}
