//! Which declared types let a variable stand in a place. Apps written for Hasura have other names for some types.

use apollo_compiler::ast::Type;
use platmap_model::{DataType, TypeKind};

use super::key::Shared;
use super::names::{Naming, Stem};
use super::{Key, Reference, Schema};

impl Schema<'_> {
    /// `expected` is `takes`, or the type of the items of a list within it.
    ///
    /// Hasura lets a `[T]` stand for a `[T!]`. A null that such a list does hold is refused with its value.
    pub fn accepts(self, declared: &Type, expected: &Type, takes: &Reference) -> bool {
        let name = declared.inner_named_type();
        let is_among = |names: Vec<String>| names.iter().any(|other| other == name.as_str());
        let data_type = takes.aliased.as_deref();
        match (declared.is_list(), expected.is_list()) {
            (true, true) => self.accepts(declared.item_type(), expected.item_type(), takes),
            (true, false) => false,
            (false, true) => data_type.is_some_and(|of| {
                let is_array = matches!(of.kind, TypeKind::Array(_));
                is_array && !expected.item_type().is_list() && is_among(self.aliases(of))
            }),
            (false, false) if name == expected.inner_named_type() => true,
            (false, false) => match (&takes.key, data_type) {
                (Key::Shared(Shared::Comparison(of), convention), _) => {
                    let naming = Naming::new(*convention, None);
                    let comparison =
                        |alias| naming.type_around(&Stem::Found(alias), "{}_comparison_exp");
                    is_among(self.aliases(of).into_iter().map(comparison).collect())
                }
                (_, Some(of)) => is_among(match &of.kind {
                    // The catalogue does not say whether an array's items are of an enum or of another type of the user's.
                    TypeKind::Array(item) if item.kind == TypeKind::Other => self.affixed(item),
                    TypeKind::Enum => self.affixed(of),
                    _ => Vec::new(),
                }),
                (_, None) => false,
            },
        }
    }

    /// An array goes by PostgreSQL's name for it, such as `_uuid`.
    fn aliases(self, data_type: &DataType) -> Vec<String> {
        match &data_type.kind {
            TypeKind::Array(_) => vec![data_type.name.name.clone()],
            TypeKind::Enum => self.affixed(data_type),
            _ => Vec::new(),
        }
    }

    /// An enum takes a source's prefix and suffix. Where several sources have one of that name, they may be those of any.
    fn affixed(self, data_type: &DataType) -> Vec<String> {
        let name = &data_type.name.name;
        let sources = self.catalog.metadata().sources.iter();
        let names = sources.flat_map(|source| {
            let naming = self.naming(&source.name);
            [Stem::Chosen(name.clone()), Stem::Found(name.clone())]
                .map(|stem| naming.type_around(&stem, "{}"))
        });
        names.collect()
    }
}
