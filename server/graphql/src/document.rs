//! A GraphQL text, parsed and measured. Nothing here depends on a role, so one parse serves them all.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use apollo_compiler::ast::{self, FragmentDefinition, OperationDefinition, Selection};
use apollo_compiler::parser::Parser;
use apollo_compiler::{Name, Node};
use platmap_model::Error;

use crate::cost::Cost;
use crate::limits::{self, exceeded};

const REMEMBERED_BYTES: u64 = 64 << 20;
const LARGEST_REMEMBERED: usize = 2 << 20;

/// What each word, mark or gap takes in a parsed document, and at worst while it is parsed: when it is a syntax error.
const TOKEN_BYTES: usize = 100;
const FAULTY_TOKEN_BYTES: usize = 540;

pub struct Documents(moka::sync::Cache<Box<str>, Arc<Document>>);

impl Documents {
    pub fn new() -> Self {
        let cache = moka::sync::Cache::<Box<str>, Arc<Document>>::builder()
            .weigher(|_, document| u32::try_from(document.size).unwrap_or(u32::MAX));
        Self(cache.max_capacity(REMEMBERED_BYTES).build())
    }

    pub fn known(&self, text: &str) -> Option<Arc<Document>> {
        self.0.get(text)
    }

    pub fn parse(&self, text: &str) -> Result<Arc<Document>, Error> {
        let document = Arc::new(Document::parse(text)?);
        if document.size <= LARGEST_REMEMBERED {
            self.0.insert(text.into(), document.clone());
        }
        Ok(document)
    }
}

pub struct Document {
    /// Each with the reason why it cannot run, if it has one. As in Hasura, that holds up no other operation.
    operations: Vec<(Node<OperationDefinition>, Result<Cost, Error>)>,
    /// Those that a usable operation spreads are all here, and form no cycle.
    pub fragments: HashMap<Name, Node<FragmentDefinition>>,
    normal_form: OnceLock<String>,
    /// Roughly its bytes.
    pub size: usize,
}

impl Document {
    /// The most memory that parsing this text takes.
    pub fn parsing_bytes(text: &str) -> usize {
        let is_one_token = |one: &u8, next: &u8| {
            let are_both = |test: fn(&u8) -> bool| test(one) && test(next);
            are_both(u8::is_ascii_alphabetic)
                || are_both(u8::is_ascii_digit)
                || are_both(u8::is_ascii_whitespace)
        };
        let tokens = text.as_bytes().chunk_by(is_one_token).take(limits::TOKENS);
        FAULTY_TOKEN_BYTES * tokens.count() + 2 * text.len()
    }

    pub fn parse(text: &str) -> Result<Self, Error> {
        let mut parser = Parser::new()
            .recursion_limit(limits::NESTING)
            .token_limit(limits::TOKENS);
        let parsed = parser.parse_ast(text, "query").map_err(|failure| {
            if parser.recursion_reached() > limits::NESTING {
                return exceeded(limits::NESTING, "levels of nesting");
            }
            if parser.tokens_reached() > limits::TOKENS {
                return exceeded(limits::TOKENS, "tokens; send large values as variables");
            }
            let causes = failure.errors.iter().take(1).map(|cause| {
                let place = cause.line_column_range().map(|range| {
                    format!(
                        " at line {}, column {}",
                        range.start.line, range.start.column
                    )
                });
                format!("{}{}", cause.error, place.unwrap_or_default())
            });
            Error::invalid(format!(
                "not a valid GraphQL query: {}",
                causes.collect::<String>()
            ))
        })?;

        let (mut operations, mut fragments) = (Vec::new(), HashMap::new());
        for definition in parsed.definitions {
            match definition {
                ast::Definition::OperationDefinition(operation) => operations.push(operation),
                ast::Definition::FragmentDefinition(fragment) => {
                    // Build tools repeat a fragment that several others import.
                    let first = fragments
                        .entry(fragment.name.clone())
                        .or_insert_with(|| fragment.clone());
                    if *first != fragment {
                        let message =
                            format!("two different fragments are named \"{}\"", fragment.name);
                        return Err(Error::invalid(message));
                    }
                }
                _ => {
                    return Err(Error::invalid(
                        "a request may hold only operations and fragments",
                    ));
                }
            }
        }
        let mut measurer = Measurer {
            fragments: &fragments,
            sizes: HashMap::new(),
        };
        let operations = operations.into_iter().map(|operation| {
            let size = measurer
                .measure(&operation.selection_set, 0)
                .and_then(Size::check);
            (operation, size.map(|size| size.cost))
        });
        Ok(Self {
            operations: operations.collect(),
            fragments,
            normal_form: OnceLock::new(),
            size: TOKEN_BYTES * parser.tokens_reached() + 2 * text.len(),
        })
    }

    pub fn operations(&self) -> impl Iterator<Item = Result<&Node<OperationDefinition>, Error>> {
        self.operations
            .iter()
            .map(|(operation, cost)| cost.clone().map(|_| operation))
    }

    /// The text without what clients vary: spacing, the order of fragments, and `__typename`.
    pub fn normal_form(&self) -> &str {
        self.normal_form.get_or_init(|| {
            let operations = self.operations.iter().map(|(operation, _)| {
                let mut operation = (**operation).clone();
                drop_typenames(&mut operation.selection_set);
                operation.serialize().no_indent().to_string()
            });
            let fragments = self.fragments.values().map(|fragment| {
                let mut fragment = (**fragment).clone();
                drop_typenames(&mut fragment.selection_set);
                fragment.serialize().no_indent().to_string()
            });
            let mut parts: Vec<_> = operations.chain(fragments).collect();
            parts.sort();
            parts.join(" ")
        })
    }

    pub fn operation(
        &self,
        name: Option<&str>,
    ) -> Result<(&Node<OperationDefinition>, Cost), Error> {
        let name = name.filter(|name| !name.is_empty());
        let mut candidates = self.operations.iter().filter(|(operation, _)| {
            name.is_none_or(|name| operation.name.as_deref() == Some(name))
        });
        let message = match (candidates.next(), candidates.next(), name) {
            (Some((operation, cost)), None, _) => return Ok((operation, cost.clone()?)),
            (None, _, None) => "the query holds no operation".to_owned(),
            (None, _, Some(name)) => format!("the query holds no operation named \"{name}\""),
            (_, _, None) => {
                "the query holds several operations; choose one with operationName".to_owned()
            }
            (_, _, Some(name)) => format!("two operations are named \"{name}\""),
        };
        Err(Error::invalid(message))
    }
}

fn drop_typenames(selections: &mut Vec<Selection>) {
    selections.retain(|selection| {
        selection
            .as_field()
            .is_none_or(|field| field.name != "__typename")
    });
    for selection in selections {
        match selection {
            Selection::Field(field) => drop_typenames(&mut field.make_mut().selection_set),
            Selection::InlineFragment(inline) => {
                drop_typenames(&mut inline.make_mut().selection_set);
            }
            Selection::FragmentSpread(_) => {}
        }
    }
}

/// Of a selection with its fragments written out.
#[derive(Clone, Copy, Default)]
struct Size {
    fields: usize,
    introspection: usize,
    depth: usize,
    /// Fragments count as levels too.
    nesting: usize,
    cost: Cost,
}

impl Size {
    fn check(self) -> Result<Self, Error> {
        let measures = [
            (self.depth, limits::DEPTH, "levels of fields"),
            (self.nesting, limits::NESTING, "levels of nesting"),
            (self.fields, limits::FIELDS, "fields"),
            (
                self.introspection,
                limits::INTROSPECTION_FIELDS,
                "introspection fields",
            ),
        ];
        let over = measures.into_iter().find(|(size, limit, _)| size > limit);
        over.map_or(Ok(self), |(_, limit, what)| Err(exceeded(limit, what)))
    }
}

/// Measures each fragment once, so that fragments which multiply each other cost no time.
struct Measurer<'a> {
    fragments: &'a HashMap<Name, Node<FragmentDefinition>>,
    /// `None` while it is being measured.
    sizes: HashMap<Name, Option<Result<Size, Error>>>,
}

impl Measurer<'_> {
    fn measure(&mut self, selections: &[Selection], level: usize) -> Result<Size, Error> {
        if level > limits::NESTING {
            return Err(exceeded(limits::NESTING, "levels of nesting"));
        }
        let mut total = Size::default();
        for selection in selections {
            let size = match selection {
                Selection::InlineFragment(inline) => {
                    self.measure(&inline.selection_set, level + 1)?
                }
                Selection::FragmentSpread(spread) => {
                    self.fragment(&spread.fragment_name, level + 1)?
                }
                Selection::Field(field) => {
                    let mut size = self.measure(&field.selection_set, level + 1)?;
                    size.depth += 1;
                    if is_introspection(&field.name) {
                        size.introspection = size.fields;
                        size.cost = size.cost.and(Cost::OF_INTROSPECTION);
                    }
                    size
                }
            };
            let own = match selection {
                Selection::InlineFragment(inline) => Cost::of(&[], &inline.directives),
                Selection::FragmentSpread(spread) => Cost::of(&[], &spread.directives),
                Selection::Field(field) => Cost::of(&field.arguments, &field.directives),
            };
            total = Size {
                fields: total.fields.saturating_add(size.fields).saturating_add(1),
                introspection: total.introspection.saturating_add(size.introspection),
                depth: total.depth.max(size.depth),
                nesting: total.nesting.max(size.nesting + 1),
                cost: total.cost.and(size.cost).and(own),
            };
        }
        Ok(total)
    }

    fn fragment(&mut self, name: &Name, level: usize) -> Result<Size, Error> {
        if let Some(known) = self.sizes.get(name) {
            let cycle = || {
                Err(Error::invalid(format!(
                    "the fragment \"{name}\" spreads itself"
                )))
            };
            return known.clone().unwrap_or_else(cycle);
        }
        let fragment = self.fragments.get(name);
        let fragment =
            fragment.ok_or_else(|| Error::invalid(format!("there is no fragment \"{name}\"")))?;
        self.sizes.insert(name.clone(), None);
        let size = self.measure(&fragment.selection_set, level);
        self.sizes.insert(name.clone(), Some(size.clone()));
        size
    }
}

pub fn is_introspection(field: &str) -> bool {
    matches!(field, "__schema" | "__type")
}
