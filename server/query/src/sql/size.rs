//! Prints the SQL that keeps JSON within bounds, in PostgreSQL and on its way here.
//!
//! A root list is sent row by row, so it may have any length. A nested list is built whole, so PostgreSQL adds up its
//! items as it goes, and fails at `--max-answer-mb`. Aliases could multiply that without end, so the copies of a list
//! or of a column share the limit.
//!
//! These checks add about a quarter to PostgreSQL's time for a read of twenty rows. So a read that has lately been quick is
//! first tried in a short form, whose limits are far tighter and cheaper to check.

use foldhash::HashMap;
use platmap_capacity::AnswerBuffer;
use platmap_database::TOO_LARGE;
use platmap_model::{Expr, TableId};

use super::text::{Sql, sql};
use crate::{Members, Output, Select, Shape, Summary, Total};

/// A value comes in rows of this many bytes, and ends with a shorter row. The driver holds each row whole, so this
/// is what lets a large value be counted, or passed on, as it arrives.
pub(crate) const SLICE_BYTES: usize = 256 << 10;

/// Up to this many aliases of one list or column each get the whole limit. More share it.
const FREE_COPIES: usize = 4;

/// The short form's limits. The first bounds Platmap's memory. The others make PostgreSQL stop early.
pub const SHORT_ANSWER_BYTES: usize = SLICE_BYTES;
const SHORT_LIST_ITEMS: usize = 256;
const SHORT_ITEM_BYTES: usize = 16 << 10;
const MOST_SHORT_LISTS: usize = 16;

/// A whole statement that gives the JSON `value` in slices, for each row of `from`, which may be empty.
pub(super) fn sliced(value: &Sql, from: &Sql) -> Sql {
    sql!(
        "SELECT substring(bytes FROM generate_series(1, length(bytes) + 1, {0}) FOR {0}) \
         FROM (SELECT json_send({1}) AS bytes{2} OFFSET 0) whole",
        Sql::numbered("", SLICE_BYTES),
        value,
        from
    )
}

/// A condition that holds if `size` is within `limit`, and else fails the statement.
pub(super) fn require_within(size: &Sql, limit: usize) -> Sql {
    sql!(
        "CASE WHEN {0} <= {1} THEN true ELSE ('{2}' || {0}::text)::bool END",
        size,
        Sql::numbered("", limit),
        TOO_LARGE
    )
}

/// A subquery that gives a JSON list of `item` for each row of `from`. `OFFSET 0` has each item made only once.
pub(super) fn bounded_list(item: &Sql, from: &Sql, limit: usize) -> Sql {
    sql!(
        "(SELECT coalesce(json_agg(item) FILTER (WHERE {}), '[]') FROM (\
         SELECT item, sum(pg_column_size(item)) OVER (ROWS UNBOUNDED PRECEDING) AS size \
         FROM (SELECT {} AS item{} OFFSET 0) items) sized)",
        require_within(&sql!("size"), limit),
        item,
        from
    )
}

/// The JSON `value` as bytes, cut to one more than the short form may hold.
pub(super) fn short_answer(value: &Sql) -> Sql {
    sql!(
        "substring(json_send(coalesce({}, 'null')) FOR {})",
        value,
        Sql::numbered("", SHORT_ANSWER_BYTES + 1)
    )
}

/// As [`bounded_list`], for the short form.
pub(super) fn short_list(item: &Sql, from: &Sql) -> Sql {
    let items = sql!("SELECT {} AS item{}", item, from);
    short_array(&items, &sql!("pg_column_size(item)"))
}

/// As [`short_list`], for rows whose size is known without their JSON. They are all turned into JSON at once, which is quicker.
pub(super) fn short_list_of_records(alias: &Sql, size: &Sql, from: &Sql) -> Sql {
    let items = sql!(
        "SELECT {}.*::record AS item, {} AS size{}",
        alias,
        size,
        from
    );
    short_array(&items, &sql!("size"))
}

/// `ARRAY` takes PostgreSQL less time to set up than an aggregate does.
///
/// A bare `LIMIT` would make PostgreSQL choose a plan for the first few rows, which can be far slower than the full form's.
/// Under an `ORDER BY` it plans for all rows, and it drops a constant one without sorting.
fn short_array(items: &Sql, item_size: &Sql) -> Sql {
    let items = sql!(
        "SELECT item FROM ({} OFFSET 0) items WHERE {} ORDER BY 0 + 0 LIMIT {}",
        items,
        require_within(item_size, SHORT_ITEM_BYTES),
        Sql::numbered("", SHORT_LIST_ITEMS + 1)
    );
    sql!(
        "(SELECT array_to_json(items) FROM (SELECT ARRAY({}) AS items OFFSET 0) short WHERE {})",
        items,
        require_within(&sql!("cardinality(items)"), SHORT_LIST_ITEMS)
    )
}

pub(super) fn bounded_value(value: &Sql, limit: usize) -> Sql {
    sql!(
        "(SELECT item FROM (SELECT to_json({}) AS item OFFSET 0) sized WHERE item IS NULL OR {})",
        value,
        require_within(&sql!("pg_column_size(item)"), limit)
    )
}

/// How often a select asks for the same thing.
#[derive(Default)]
pub(super) struct Copies {
    /// By the table of their rows.
    lists: HashMap<TableId, usize>,
    /// By table, and the name of a column or a computed field.
    values: HashMap<(TableId, String), usize>,
}

impl Copies {
    pub fn in_select(select: &Select) -> Self {
        let mut copies = Self::default();
        copies.count(select);
        copies
    }

    /// Whether the limits of the short form would keep the whole answer small.
    pub fn are_few(&self) -> bool {
        self.lists.values().sum::<usize>() <= MOST_SHORT_LISTS
            && self.values.values().all(|copies| *copies <= FREE_COPIES)
    }

    pub fn list_limit(&self, table: TableId) -> usize {
        shared_limit(self.lists.get(&table).copied().unwrap_or(1))
    }

    /// `None` for a few copies, which take no more than a few times the stored value.
    pub fn value_limit(&self, table: TableId, value: &Expr) -> Option<usize> {
        let copies = *self.values.get(&(table, field_name(value)?))?;
        (copies > FREE_COPIES).then(|| shared_limit(copies))
    }

    fn count(&mut self, select: &Select) {
        let table = select.rows.source.table();
        match &select.shape {
            Shape::List(members) => self.count_list(table, members),
            Shape::One(members) => self.count_row(table, members),
            Shape::Summary(parts) => {
                for (_, part) in parts {
                    match part {
                        Summary::Constant(_) => {}
                        Summary::Rows { members, .. } => self.count_list(table, members),
                        Summary::Totals(totals) => self.count_totals(table, totals),
                    }
                }
            }
        }
    }

    fn count_list(&mut self, table: TableId, members: &Members<Output>) {
        *self.lists.entry(table).or_default() += 1;
        self.count_row(table, members);
    }

    fn count_row(&mut self, table: TableId, members: &Members<Output>) {
        for (_, output) in members {
            match output {
                Output::Value(value) => self.count_value(table, value),
                Output::Nested(select) => self.count(select),
                Output::Constant(_) | Output::Key(..) => {}
            }
        }
    }

    fn count_totals(&mut self, table: TableId, totals: &Members<Total>) {
        for (_, total) in totals {
            match total {
                Total::Value(aggregate, _) => {
                    for argument in &aggregate.arguments {
                        self.count_value(table, argument);
                    }
                }
                Total::Group(inner) => self.count_totals(table, inner),
                Total::Constant(_) => {}
            }
        }
    }

    fn count_value(&mut self, table: TableId, value: &Expr) {
        if let Some(name) = field_name(value) {
            *self.values.entry((table, name)).or_default() += 1;
        }
    }
}

fn shared_limit(copies: usize) -> usize {
    AnswerBuffer::max_bytes() / copies.div_ceil(FREE_COPIES)
}

/// The field that a value is made of. `None` for one that is always small.
fn field_name(value: &Expr) -> Option<String> {
    match value {
        Expr::Column(column) if column.data_type.is_integer() => None,
        Expr::Column(column) => Some(column.name.clone()),
        Expr::Computed(call) => Some(call.function.name.clone()),
        Expr::Apply(inner, _) | Expr::Masked(_, inner) | Expr::Through(_, inner) => {
            field_name(inner)
        }
        Expr::Aggregate(..) | Expr::Ordinal => None,
    }
}
