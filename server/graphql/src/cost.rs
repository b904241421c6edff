//! Estimates whether parsing or planning is heavy enough to run off the async thread.

use apollo_compiler::Node;
use apollo_compiler::ast::{self, Argument, DirectiveList, OperationDefinition};
use platmap_model::JsonText;
use serde_json::Value;

use crate::request::{Request, Variables};

// Each of these takes a millisecond or a few. Smaller work runs in place, since moving it would cost more.
/// Of JSON to read.
pub const HEAVY_BYTES: usize = 128 << 10;
/// Of GraphQL to parse.
pub const HEAVY_TEXT: usize = 8 << 10;
/// Fields and values to bind and plan.
pub const HEAVY_PARTS: usize = 1000;

impl Request {
    /// Whether even going through the variables takes long.
    pub fn has_heavy_variables(&self) -> bool {
        self.variables_size() > HEAVY_BYTES
    }
}

/// What planning has to go through. A short text can hold much, since fragments and variables are copied to each use.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    parts: usize,
    variable_uses: usize,
}

impl Cost {
    /// It goes through the role's whole schema.
    pub const OF_INTROSPECTION: Self = Self {
        parts: HEAVY_PARTS + 1,
        variable_uses: 0,
    };

    /// Of one selection, without those inside it.
    pub fn of(arguments: &[Node<Argument>], directives: &DirectiveList) -> Self {
        let of_directives = directives.iter().flat_map(|it| &it.arguments);
        Self::holding(arguments.iter().chain(of_directives).map(|it| &*it.value))
    }

    fn holding<'a>(values: impl Iterator<Item = &'a ast::Value>) -> Self {
        let own = Self {
            parts: 1,
            variable_uses: 0,
        };
        values.map(Self::of_value).fold(own, Self::and)
    }

    fn of_value(value: &ast::Value) -> Self {
        let inner = match value {
            ast::Value::List(items) => Self::holding(items.iter().map(|item| &**item)),
            ast::Value::Object(entries) => Self::holding(entries.iter().map(|(_, item)| &**item)),
            _ => Self::holding(std::iter::empty()),
        };
        inner.and(Self {
            parts: own_weight(value),
            variable_uses: value.as_variable().is_some().into(),
        })
    }

    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            parts: self.parts.saturating_add(other.parts),
            variable_uses: self.variable_uses.saturating_add(other.variable_uses),
        }
    }

    /// Assumes that every use of a variable copies the largest one.
    pub fn is_heavy(self, operation: &OperationDefinition, given: &Variables<'_>) -> bool {
        let defaults = operation
            .variables
            .iter()
            .filter_map(|it| it.default_value.as_deref());
        let sizes = given
            .values()
            // Binding goes through the text once for each of its levels.
            .map(|json| weight(*json).max(text_weight(json.text()) * json.size().depth))
            .chain(defaults.map(|it| Self::of_value(it).parts));
        let copied = self.variable_uses.saturating_mul(sizes.max().unwrap_or(0));
        self.parts.saturating_add(copied) > HEAVY_PARTS
    }
}

/// How many values a copy of this counts as.
pub fn weight(json: JsonText<'_>) -> usize {
    json.size().values.max(text_weight(json.text()))
}

/// As [`weight`], of JSON that has been parsed.
pub fn tree_weight(json: &Value) -> usize {
    match json {
        Value::Array(items) => items.iter().map(|item| 1 + tree_weight(item)).sum(),
        Value::Object(entries) => entries
            .iter()
            .map(|(key, item)| 1 + text_weight(key) + tree_weight(item))
            .sum(),
        Value::String(text) => text_weight(text),
        Value::Number(digits) => text_weight(digits.as_str()),
        Value::Null | Value::Bool(_) => 0,
    }
}

/// As [`weight`], of a literal without the values inside it.
pub fn own_weight(literal: &ast::Value) -> usize {
    match literal {
        ast::Value::String(text) => text_weight(text),
        ast::Value::Enum(word) => text_weight(word),
        ast::Value::Int(digits) => text_weight(digits.as_str()),
        ast::Value::Float(digits) => text_weight(digits.as_str()),
        ast::Value::Object(entries) => entries.iter().map(|(key, _)| text_weight(key)).sum(),
        ast::Value::Null
        | ast::Value::Boolean(_)
        | ast::Value::Variable(_)
        | ast::Value::List(_) => 0,
    }
}

/// A long text counts as one value for every so many bytes.
pub const BYTES_IN_A_VALUE: usize = 64;

fn text_weight(text: &str) -> usize {
    text.len() / BYTES_IN_A_VALUE
}

#[cfg(test)]
mod tests {
    use platmap_model::JsonText;
    use serde_json::json;

    use crate::document::Document;

    #[test]
    fn copies_of_fragments_and_variables_count() {
        let is_heavy = |query: &str, items: usize| {
            let document = Document::parse(query).ok()?;
            let given = json!(vec![0; items]).to_string();
            let given = [("a".into(), JsonText::parse(given.as_bytes()).ok()?)];
            let (operation, cost) = document.operation(None).ok()?;
            Some(cost.is_heavy(operation, &given.into_iter().collect()))
        };
        let list = format!("[{}]", "0 ".repeat(400));
        let thrice = "{ ...f ...f ...f } fragment f on t";
        for (query, items, expected) in [
            (
                "query ($a: [Int]) { t(in: $a) { id } }".to_owned(),
                400,
                false,
            ),
            (
                format!("query ($a: [Int]) {thrice} {{ t(in: $a) }}"),
                400,
                true,
            ),
            (
                format!("query ($a: [Int]) {thrice} {{ t(in: $a) }}"),
                4,
                false,
            ),
            (
                format!("query ($b: [Int] = {list}) {thrice} {{ t(in: $b) }}"),
                0,
                true,
            ),
            (format!("{thrice} {{ t(where: {{in: {list}}}) }}"), 0, true),
            (format!("{thrice} {{ {} }}", "id ".repeat(400)), 0, true),
        ] {
            assert_eq!(is_heavy(&query, items), Some(expected), "{query}");
        }
    }
}
