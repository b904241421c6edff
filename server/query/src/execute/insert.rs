//! Runs an insert: plain rows in batches, and related rows in the order that their keys need.

use std::mem;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use platmap_model::catalog::{Column, Join, Relationship};
use platmap_model::metadata::InsertionOrder;
use platmap_model::{Code, Error, Literal};

use super::transaction::{Transaction, Written};
use crate::Authorizer;
use crate::authorize::{PermittedInsert, PermittedRow};
use crate::sql::{Printer, Wanted};

type Values = Vec<(Arc<Column>, Literal)>;

impl Transaction {
    /// `inherited` are the values that join each row to its parent.
    pub(super) fn insert<'t, 'a: 't>(
        &'t mut self,
        by: Authorizer<'a>,
        mut insert: PermittedInsert<'a>,
        inherited: &'t [(Arc<Column>, Literal)],
        wanted: Wanted<'t>,
    ) -> BoxFuture<'t, Result<Written, Error>> {
        Box::pin(async move {
            let mut rows = mem::take(&mut insert.rows);
            for row in &mut rows {
                link(&mut row.values, inherited.iter().cloned(), &insert)?;
            }
            let mut total = Written::default();
            let mut rows = rows.into_iter().peekable();
            while let Some(row) = rows.next() {
                let written = if row.nested.is_empty() {
                    let mut batch = Batch::new(row.values);
                    while let Some(next) = rows.next_if(|next| batch.takes(next)) {
                        batch.push(next.values);
                    }
                    self.run(Printer::new(by, insert.table.id).insert(
                        &insert,
                        batch.count,
                        batch.columns,
                        wanted,
                    )?)
                    .await?
                } else {
                    self.insert_nested(by, &insert, row, wanted).await?
                };
                total.count += written.count;
                total.rows.extend(written.rows);
                total.keys = written.keys;
            }
            Ok(total)
        })
    }

    async fn insert_nested<'a>(
        &mut self,
        by: Authorizer<'a>,
        insert: &PermittedInsert<'a>,
        row: PermittedRow<'a>,
        wanted: Wanted<'_>,
    ) -> Result<Written, Error> {
        let PermittedRow { mut values, nested } = row;
        let (before, after): (Vec<_>, Vec<_>) = nested
            .into_iter()
            .filter(|(_, related)| !related.rows.is_empty())
            .partition(|(relationship, _)| {
                relationship.insertion_order == Some(InsertionOrder::BeforeParent)
            });
        let mut related_count = 0;
        for (relationship, related) in before {
            let (here, there) = ends(&relationship);
            let written = self
                .insert(
                    by,
                    related,
                    &[],
                    Wanted {
                        rows: None,
                        keys: &there,
                    },
                )
                .await?;
            let keys = written.keys.ok_or_else(|| nothing_to_join(&relationship))?;
            link(
                &mut values,
                here.into_iter().zip(keys.into_iter().map(literal)),
                insert,
            )?;
            related_count += written.count;
        }

        let mut key_columns = wanted.keys.to_vec();
        key_columns.extend(
            after
                .iter()
                .flat_map(|(relationship, _)| ends(relationship).0),
        );
        let batch = Batch::new(values);
        let statement = Printer::new(by, insert.table.id).insert(
            insert,
            batch.count,
            batch.columns,
            Wanted {
                keys: &key_columns,
                ..wanted
            },
        )?;
        let mut written = self.run(statement).await?;

        let mut keys = written
            .keys
            .as_mut()
            .map(|keys| keys.split_off(wanted.keys.len()).into_iter().map(literal));
        for (relationship, related) in after {
            let keys = keys
                .as_mut()
                .ok_or_else(|| nothing_to_join(&relationship))?;
            let inherited: Values = ends(&relationship).1.into_iter().zip(keys).collect();
            related_count += self
                .insert(by, related, &inherited, Wanted::default())
                .await?
                .count;
        }
        written.count += related_count;
        Ok(written)
    }
}

/// Neighbouring rows that give the same columns, turned column-wise.
struct Batch {
    count: usize,
    columns: Vec<(Arc<Column>, Vec<Literal>)>,
}

impl Batch {
    fn new(values: Values) -> Self {
        Self {
            count: 1,
            columns: values
                .into_iter()
                .map(|(column, value)| (column, vec![value]))
                .collect(),
        }
    }

    fn takes(&self, row: &PermittedRow<'_>) -> bool {
        row.nested.is_empty()
            && row
                .values
                .iter()
                .map(|(column, _)| &column.name)
                .eq(self.columns.iter().map(|(column, _)| &column.name))
    }

    fn push(&mut self, values: Values) {
        self.count += 1;
        for ((_, column), (_, value)) in self.columns.iter_mut().zip(values) {
            column.push(value);
        }
    }
}

/// Adds the values that join a row to a related one, and sorts the columns. A preset of the role wins over the join.
fn link(
    values: &mut Values,
    joined: impl Iterator<Item = (Arc<Column>, Literal)>,
    insert: &PermittedInsert<'_>,
) -> Result<(), Error> {
    for (column, value) in joined {
        if values.iter().any(|(given, _)| given.name == column.name) {
            let message = format!(
                "the column \"{}\" is set by the nested insert, so it cannot be given as well",
                column.api_name()
            );
            return Err(Error::invalid(message));
        }
        if !insert
            .presets
            .iter()
            .any(|(preset, _)| preset.name == column.name)
        {
            values.push((column, value));
        }
    }
    values.sort_by(|(first, _), (second, _)| first.name.cmp(&second.name));
    Ok(())
}

/// The joined columns on this side, and on the other.
fn ends(relationship: &Relationship) -> (Vec<Arc<Column>>, Vec<Arc<Column>>) {
    match &relationship.join {
        Join::Columns(pairs) => pairs.iter().cloned().unzip(),
        Join::Spatial { .. } | Join::Nested => Default::default(),
    }
}

fn literal(text: Option<String>) -> Literal {
    text.map_or(Literal::NULL, Literal::text)
}

fn nothing_to_join(relationship: &Relationship) -> Error {
    let message = format!(
        "cannot insert through \"{}\", because on_conflict left a row unwritten; give update_columns so that its key is returned",
        relationship.name
    );
    Error::new(Code::NotSupported, message)
}
