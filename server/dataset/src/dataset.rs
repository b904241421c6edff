//! One table as one role may see it: its attributes, its geometry, its key and its order.

use std::sync::Arc;

use platmap_formats::names::{Namer, identifier};
use platmap_layers::{LON_LAT, Layer};
use platmap_model::catalog::{Column, SelectPermission};
use platmap_model::filter::Operation;
use platmap_model::metadata::RootField;
use platmap_model::{BoolExp, Error, Expr, Table};
use platmap_query::{Authorizer, Executor, Numbering, Order, Rows};

use crate::attribute::{Attribute, Spatial};
use crate::context::RequestContext;
use crate::error::no_such_table;

pub struct Dataset<'a> {
    context: &'a RequestContext,
    pub table: &'a Table,
    pub permission: &'a SelectPermission,
    /// Set where the dataset is a layer, whose `where` then holds too.
    pub layer: Option<Arc<Layer>>,
    /// Every column that the role may select, but for [`Self::geometry`].
    pub attributes: Vec<Attribute>,
    pub geometry: Option<Spatial>,
    /// The attributes that identify a row. Empty if the table has no key that the role may see in every row.
    pub key: Vec<Attribute>,
    numbering: Option<Box<Numbering>>,
}

impl<'a> Dataset<'a> {
    pub fn of_table(context: &'a RequestContext, table: &'a Table) -> Result<Self, Error> {
        let role = context.session.role();
        let permission = table
            .select_permission(role)
            .ok_or_else(|| no_such_table(&table.api_name))?;
        let layers = context.layers();
        let own_layers = || layers.iter().filter(|layer| layer.table == table.id);
        let is_masked =
            |column: &Column| !matches!(permission.fields.get(&column.name), Some(None));
        let attribute = |column: &Arc<Column>| {
            let layer = own_layers().find(|layer| layer.column.name == column.name);
            let spatial = column.data_type.spatial().map(|_| spatial(column, layer));
            let mut attribute = Attribute::of(column, spatial);
            attribute.nullable |= is_masked(column) || attribute.spatial.is_some();
            attribute
        };
        let mut key: Vec<_> = table.primary_key().collect();
        if key.is_empty() {
            key.extend(own_layers().find_map(|layer| layer.id.as_ref()));
        }
        if key
            .iter()
            .any(|column| is_masked(column) || column.data_type.spatial().is_some())
        {
            key.clear();
        }
        Ok(Self {
            context,
            table,
            permission,
            layer: None,
            attributes: table.selectable_columns(role).map(attribute).collect(),
            geometry: None,
            key: key.into_iter().map(attribute).collect(),
            numbering: None,
        })
    }

    pub fn of_layer(context: &'a RequestContext, layer: &Arc<Layer>) -> Result<Self, Error> {
        let mut dataset = Self::of_table(context, context.catalog().table(layer.table))?;
        dataset.choose_geometry(|attribute| attribute.name == layer.column.api_name());
        dataset.layer = Some(layer.clone());
        Ok(dataset)
    }

    /// Makes the first spatial column that is `wanted` the geometry.
    pub fn choose_geometry(&mut self, wanted: impl Fn(&Attribute) -> bool) {
        let fits = |attribute: &Attribute| attribute.spatial.is_some() && wanted(attribute);
        if let Some(index) = self.attributes.iter().position(fits) {
            self.geometry = self.attributes.remove(index).spatial;
        }
    }

    pub fn spatial(&self) -> Result<&Spatial, Error> {
        let missing = || Error::invalid(format!("{:?} has no geometry", self.table.api_name));
        self.geometry.as_ref().ok_or_else(missing)
    }

    /// Gives each attribute a name of ASCII letters, digits and `_`. Those that have one already keep it.
    pub fn rename_to_identifiers(&mut self, namer: &mut Namer) {
        let mut all: Vec<_> = self.attributes.iter_mut().collect();
        all.sort_by_key(|attribute| identifier(&attribute.name) != attribute.name);
        for attribute in all {
            attribute.name = namer.claim(&identifier(&attribute.name));
            for key in self
                .key
                .iter_mut()
                .filter(|key| key.value == attribute.value)
            {
                key.name.clone_from(&attribute.name);
            }
        }
    }

    /// Makes each row's number its key, for a protocol that needs a key where the table has none that suits.
    /// The numbers stay the same from one request to the next while the rows do not change.
    pub fn add_row_number(&mut self, name: String) -> Attribute {
        let order = self
            .total_order()
            .into_iter()
            .map(|order| order.value)
            .collect();
        self.numbering = Some(Box::new(Numbering {
            filter: BoolExp::TRUE,
            order,
        }));
        let number = Attribute {
            nullable: false,
            ..Attribute::computed(name, Expr::Ordinal)
        };
        self.key = vec![number.clone()];
        number
    }

    /// An order in which two rows tie only if all that the role sees of them is equal.
    pub fn total_order(&self) -> Vec<Order> {
        if !self.key.is_empty() {
            let keys = self.key.iter().map(|key| key.value.clone());
            return keys.map(Order::ascending).collect();
        }
        let attributes = self.attributes.iter();
        let scalars = attributes
            .clone()
            .filter(|attribute| attribute.spatial.is_none())
            .map(|attribute| attribute.value.clone());
        let shapes = attributes
            .filter_map(|attribute| attribute.spatial.as_ref())
            .chain(&self.geometry)
            .map(|spatial| Expr::column(&spatial.column));
        scalars.chain(shapes).map(Order::ascending).collect()
    }

    /// Completes an order, so that pages neither overlap nor leave gaps.
    pub fn break_ties(&self, rows: &mut Rows) {
        for last in self.total_order() {
            if rows.order.iter().all(|order| order.value != last.value) {
                rows.order.push(last);
            }
        }
    }

    pub fn description(&self) -> Option<&str> {
        let own = self
            .layer
            .as_ref()
            .and_then(|layer| layer.description.as_deref());
        own.or(self.table.schema.comment.as_deref())
    }

    /// By its exact name, or else by its name in any case.
    pub fn attribute(&self, name: &str) -> Result<&Attribute, Error> {
        let mut all = self.attributes.iter();
        let exact = all.clone().find(|attribute| attribute.name == name);
        let found =
            exact.or_else(|| all.find(|attribute| attribute.name.eq_ignore_ascii_case(name)));
        found.ok_or_else(|| self.table.no_such_field(name))
    }

    /// Parses one sort key, such as `name desc`. `nulls_lowest` is OData's rule; SQL's is the opposite.
    pub fn order(&self, item: &str, nulls_lowest: bool) -> Result<Order, Error> {
        let (name, descending) = split_sort_key(item);
        let attribute = self.attribute(name)?;
        // Where there are no nulls, PostgreSQL's own placing of them lets an index give the order.
        let indexable = !attribute.nullable || !nulls_lowest;
        Ok(Order {
            descending,
            nulls_first: descending == indexable,
            ..Order::ascending(attribute.comparable()?)
        })
    }

    pub fn rows(&self, filter: BoolExp) -> Rows {
        Rows {
            numbering: self.numbering.clone(),
            ..Rows::of_table(self.table.id).filtered(filter)
        }
    }

    pub fn authorizer(&self) -> Authorizer<'_> {
        let (catalog, session) = (self.context.catalog(), &self.context.session);
        match &self.layer {
            Some(layer) => layer.authorizer(catalog, session),
            None => Authorizer::new(catalog, session),
        }
    }

    pub fn executor(&self) -> Result<&'a Executor, Error> {
        self.context.snapshot.executor(&self.table.source)
    }

    /// The well-known text of a coordinate system, if the table's source has it.
    pub async fn system_definition(&self, srid: i32) -> Result<Option<String>, Error> {
        let postgis = self.context.catalog().postgis(self.table.id);
        self.executor()?.system_definition(postgis, srid).await
    }

    /// False where the role has `limit: 0`. Its pages are then empty however many rows match.
    pub fn shows_rows(&self) -> bool {
        self.permission.limit != Some(0)
    }

    pub fn may_aggregate(&self) -> bool {
        self.permission.allow_aggregations
            && self.permission.allows_root(RootField::SelectAggregate)
    }
}

/// Splits a sort key such as `name desc` into the name and whether it descends.
pub fn split_sort_key(item: &str) -> (&str, bool) {
    let (name, descending) = match item.rsplit_once(char::is_whitespace) {
        Some((name, word)) if word.eq_ignore_ascii_case("desc") => (name, true),
        Some((name, word)) if word.eq_ignore_ascii_case("asc") => (name, false),
        _ => (item, false),
    };
    (name.trim().trim_matches('"'), descending)
}

/// A value without an SRID is in the system that `layers.yaml` gives, or else in longitude and latitude.
fn spatial(column: &Arc<Column>, layer: Option<&Arc<Layer>>) -> Spatial {
    let (column, value) = match layer {
        Some(layer) => (layer.column.clone(), layer.geometry()),
        None => (column.clone(), Expr::column(column)),
    };
    let value = match column.data_type.srid() {
        Some(_) => value,
        None => value.apply(Operation::AssumeSrid(LON_LAT)),
    };
    Spatial { column, value }
}
