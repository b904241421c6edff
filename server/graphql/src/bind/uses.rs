//! Which variables shape a query, and which only give it values.
//!
//! A variable that stands where lowering makes one literal of it, such as the operand of a comparison, only fills a slot of
//! the statement. Any other use, such as a `limit` or a whole `where`, may change the SQL: that variable shapes the query.

use apollo_compiler::Name;
use platmap_model::JsonText;
use platmap_model::filter::{Operator, SpatialPredicate};

use crate::schema::{Input, Key};

#[derive(Default)]
pub struct Uses {
    /// In the order of the numbers by which statements know them.
    pub slots: Vec<SlotVariable>,
    /// The other declared variables, and those that are also read elsewhere.
    pub shaping: Vec<Name>,
}

pub struct SlotVariable {
    pub variable: Name,
    pub is_list: bool,
}

impl SlotVariable {
    /// Whether binding would hand this value on as it is, and find no fault with it.
    pub fn takes(&self, value: JsonText<'_>) -> bool {
        let is_whole_list = || {
            value
                .items()
                .is_some_and(|mut items| !items.any(JsonText::is_null))
        };
        !value.is_null() && (!self.is_list || is_whole_list())
    }
}

/// Whether it takes one scalar, or a flat list of them.
pub(super) fn takes_scalars(input: &Input) -> bool {
    matches!(input.takes.key, Key::Scalar(_)) && !input.takes.written.item_type().is_list()
}

/// Whether this key of a filter holds the operand of a comparison.
pub(super) fn is_operand(key: &str) -> bool {
    Operator::ALL.iter().any(|operator| operator.name() == key)
        || SpatialPredicate::OPERATORS.iter().any(|it| it.0 == key)
        || matches!(key, "from" | "distance")
}
