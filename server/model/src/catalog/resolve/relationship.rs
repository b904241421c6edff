//! Finds both ends of a relationship, and the columns that join them.

use crate::QualifiedName;
use crate::catalog::{Cardinality, Catalog, Join, Relationship, Table, TableId};
use crate::database::ForeignKey;
use crate::filter::SpatialPredicate;
use crate::metadata::{
    ForeignKeyOn, InsertionOrder, ManualJoin, NativeRelationship, RelationshipMetadata, RemoteKey,
    SpatialJoin,
};

impl Relationship {
    pub(super) fn resolve(
        metadata: &RelationshipMetadata,
        cardinality: Cardinality,
        table: &Table,
        catalog: &Catalog,
    ) -> Result<Self, String> {
        let ends = Ends { table, catalog };
        let using = &metadata.using;
        let (target, join, insertion_order) = match (
            &using.foreign_key_constraint_on,
            &using.manual_configuration,
            &using.spatial,
        ) {
            (Some(key), None, None) => ends.by_foreign_key(key, cardinality)?,
            (None, Some(join), None) => ends.manual(join, cardinality)?,
            (None, None, Some(join)) => ends.spatial(join)?,
            _ => {
                let ways = "foreign_key_constraint_on, manual_configuration and spatial";
                return Err(format!("\"using\" needs exactly one of {ways}"));
            }
        };
        let required = match (&metadata.using.foreign_key_constraint_on, &join) {
            (Some(ForeignKeyOn::Local(_)), Join::Columns(pairs)) => {
                pairs.iter().all(|(column, _)| !column.nullable)
            }
            _ => false,
        };
        Ok(Self {
            name: metadata.name.clone(),
            comment: metadata.comment.clone(),
            cardinality,
            target,
            join,
            required,
            insertion_order,
        })
    }

    pub(super) fn of_query(
        metadata: &NativeRelationship,
        cardinality: Cardinality,
        table: &Table,
        catalog: &Catalog,
    ) -> Result<Self, String> {
        let ends = Ends { table, catalog };
        let (target, join, insertion_order) = ends.manual(&metadata.using, cardinality)?;
        Ok(Self {
            name: metadata.name.clone(),
            comment: metadata.comment.clone(),
            cardinality,
            target,
            join,
            required: false,
            insertion_order,
        })
    }
}

struct Ends<'a> {
    table: &'a Table,
    catalog: &'a Catalog,
}

type Joined = Result<(TableId, Join, Option<InsertionOrder>), String>;

impl Ends<'_> {
    fn by_foreign_key(&self, on: &ForeignKeyOn, cardinality: Cardinality) -> Joined {
        match on {
            ForeignKeyOn::Local(_) if cardinality == Cardinality::Many => Err(
                "an array relationship needs the other table's foreign key, as {table, column}"
                    .into(),
            ),
            ForeignKeyOn::Local(columns) => {
                let key = foreign_key(self.table, columns.as_slice(), None)?;
                let target = self.target(&key.target)?;
                let join = self.pairs(target, key.columns.iter().zip(&key.target_columns))?;
                Ok((target.id, join, Some(InsertionOrder::BeforeParent)))
            }
            ForeignKeyOn::Remote(RemoteKey { table, column, .. }) => {
                let target = self.target(table)?;
                let key = foreign_key(target, column.as_slice(), Some(&self.table.name))?;
                let join = self.pairs(target, key.target_columns.iter().zip(&key.columns))?;
                Ok((target.id, join, Some(InsertionOrder::AfterParent)))
            }
        }
    }

    fn manual(&self, join: &ManualJoin, cardinality: Cardinality) -> Joined {
        let target = match (&join.remote_table, &join.remote_native_query) {
            (Some(table), _) => self.target(table)?,
            (None, Some(query)) => (self.catalog.find_native_query(&self.table.source, query))
                .ok_or_else(|| format!("native query \"{query}\" is not tracked"))?,
            (None, None) => return Err("it needs a remote_table or a remote_native_query".into()),
        };
        let order = match cardinality {
            Cardinality::One => join.insertion_order.unwrap_or(InsertionOrder::BeforeParent),
            Cardinality::Many => InsertionOrder::AfterParent,
        };
        Ok((
            target.id,
            self.pairs(target, &join.column_mapping)?,
            target.model.is_none().then_some(order),
        ))
    }

    fn spatial(&self, join: &SpatialJoin) -> Joined {
        let target = self.target(&join.remote_table)?;
        let column = self.table.require_column(&join.column)?.clone();
        let target_column = target.require_column(&join.remote_column)?.clone();
        if let Some(plain) = [&column, &target_column]
            .into_iter()
            .find(|column| column.data_type.spatial().is_none())
        {
            return Err(format!(
                "column \"{}\" is neither a geometry nor a geography",
                plain.name
            ));
        }
        let distance = join.distance.as_ref().and_then(serde_json::Number::as_f64);
        if distance.is_some() != (join.predicate == SpatialPredicate::DWithin)
            || distance.is_some_and(f64::is_sign_negative)
        {
            return Err("the predicate d_within needs a distance in metres, and no other predicate takes one".into());
        }
        Ok((
            target.id,
            Join::Spatial {
                predicate: join.predicate,
                column,
                target_column,
                distance,
            },
            None,
        ))
    }

    fn target(&self, name: &QualifiedName) -> Result<&Table, String> {
        self.catalog
            .find_table(&self.table.source, name)
            .ok_or_else(|| format!("table \"{name}\" is not tracked"))
    }

    fn pairs<'a>(
        &self,
        target: &Table,
        names: impl IntoIterator<Item = (&'a String, &'a String)>,
    ) -> Result<Join, String> {
        let pair = |(here, there): (&String, &String)| {
            Ok((
                self.table.require_column(here)?.clone(),
                target.require_column(there)?.clone(),
            ))
        };
        names
            .into_iter()
            .map(pair)
            .collect::<Result<_, _>>()
            .map(Join::Columns)
    }
}

/// The one foreign key on exactly these columns. Two constraints that say the same count as one.
fn foreign_key<'a>(
    table: &'a Table,
    columns: &[String],
    target: Option<&QualifiedName>,
) -> Result<&'a ForeignKey, String> {
    let mut keys = table.schema.foreign_keys.iter().filter(|key| {
        key.columns.len() == columns.len()
            && key.columns.iter().all(|column| columns.contains(column))
            && target.is_none_or(|target| key.target == *target)
    });
    let described = || format!("on ({}) of table \"{}\"", columns.join(", "), table.name);
    let key = keys
        .next()
        .ok_or_else(|| format!("there is no fitting foreign key {}", described()))?;
    if keys.any(|other| other != key) {
        return Err(format!(
            "there are several foreign keys {}; use manual_configuration",
            described()
        ));
    }
    Ok(key)
}
