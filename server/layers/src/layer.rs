//! A layer: one spatial column of a tracked table, with what `layers.yaml` says of it.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;
use platmap_model::catalog::Column;
use platmap_model::filter::{Operation, Rule};
use platmap_model::metadata::RootField;
use platmap_model::{Catalog, Expr, RoleName, Session, TableId};
use platmap_query::Authorizer;
use platmap_tiles::style::{Section, Style};
use platmap_tiles::{Coordinates, LayerOptions};
use serde_json::{Value, json};

use crate::property::{self, Property};

pub const LON_LAT: i32 = 4326;
pub const MERCATOR: i32 = 3857;

/// As [`crate::Layers`] gives it out, it names only what the role may select.
#[derive(Clone, Debug)]
pub struct Layer {
    pub name: String,
    pub table: TableId,
    /// Whether it is a native query with required arguments.
    pub needs_arguments: bool,
    /// Its type carries the `srid` of `layers.yaml`, so a box can be compared with it through the
    /// index. Read its values by [`Self::geometry`].
    pub column: Arc<Column>,
    /// The one column that tells features apart, of any type. It is among the properties too.
    pub id: Option<Arc<Column>>,
    pub properties: Vec<Property>,
    pub description: Option<String>,
    pub attribution: Option<String>,
    /// West, south, east and north, if `layers.yaml` gives them.
    pub bounds: Option<[f64; 4]>,
    pub minzoom: u8,
    pub maxzoom: u8,
    /// How long a tile may be kept where changes cannot be seen.
    pub max_age: Option<Duration>,
    /// How its tiles are drawn.
    pub options: LayerOptions,
    /// The `srid` of `layers.yaml`, if the column declares none.
    pub(crate) assumed_srid: Option<i32>,
    /// The `where` of `layers.yaml`.
    pub(crate) filter: Rule,
    pub(crate) style: Arc<Style>,
}

impl Layer {
    /// An authorizer whose queries on the layer's table keep to the layer's `where`.
    pub fn authorizer<'a>(&'a self, catalog: &'a Catalog, session: &'a Session) -> Authorizer<'a> {
        Authorizer::new(catalog, session).narrowed(self.table, &self.filter)
    }

    /// `None` if the column declares none, so that each value has its own.
    pub fn srid(&self) -> Option<i32> {
        self.column.data_type.srid()
    }

    /// Such as `MultiPolygon`, if the column declares it.
    pub fn geometry_type(&self) -> Option<&str> {
        self.column.data_type.spatial()?.shape.as_deref()
    }

    /// The spatial column's value, with its SRID.
    pub fn geometry(&self) -> Expr {
        self.with_srid(Expr::column(&self.column))
    }

    fn with_srid(&self, stored: Expr) -> Expr {
        match self.assumed_srid {
            Some(srid) => stored.apply(Operation::AssumeSrid(srid)),
            None => stored,
        }
    }

    /// The style, which says nothing of a property that is not among [`Self::properties`].
    pub fn style(&self) -> Style {
        let shape = self.geometry_type().unwrap_or_default();
        let needed = |section| match section {
            Section::Label => true,
            _ if shape.contains("Point") => section == Section::Circle,
            _ if shape.contains("String") => section == Section::Line,
            _ if shape.contains("Polygon") => matches!(section, Section::Fill | Section::Outline),
            _ => true,
        };
        Style::clone(&self.style)
            .for_sections(needed)
            .for_properties(|name| property::may_have(&self.properties, name))
    }

    /// Its entry in TileJSON's `vector_layers`.
    pub fn vector_layer(&self) -> Value {
        let mut described = json!({
            "id": self.name,
            "fields": self.fields(),
            "minzoom": self.minzoom,
            "maxzoom": self.maxzoom,
        });
        if let Some(description) = &self.description {
            described["description"] = json!(description);
        }
        described
    }

    /// The type of each property, by name.
    pub fn fields(&self) -> Value {
        self.properties
            .iter()
            .map(|property| (property.column.name.as_str(), property.type_name()))
            .collect()
    }

    /// The credits of several layers, each once.
    pub fn attribution_of<'a>(layers: impl IntoIterator<Item = &'a Arc<Self>>) -> Option<String> {
        let credits = layers
            .into_iter()
            .filter_map(|it| it.attribution.as_deref());
        let credits = Vec::from_iter(credits.collect::<IndexSet<_>>());
        (!credits.is_empty()).then(|| credits.join(", "))
    }

    /// The column's `stored` value as PostgreSQL sends it for drawing: Rust projects the two common systems.
    pub fn for_drawing(&self, stored: Expr) -> Expr {
        match self.srid() {
            Some(LON_LAT | MERCATOR) if !self.column.data_type.is_geography() => stored,
            _ => self.to_lon_lat(stored),
        }
    }

    pub fn in_lon_lat(&self) -> Expr {
        self.to_lon_lat(Expr::column(&self.column))
    }

    fn to_lon_lat(&self, stored: Expr) -> Expr {
        let geometry = self.with_srid(stored);
        match self.srid() {
            _ if self.column.data_type.is_geography() => geometry
                .apply(Operation::Segmentize)
                .apply(Operation::Transform(LON_LAT)),
            Some(LON_LAT) => geometry,
            _ => geometry.apply(Operation::Transform(LON_LAT)),
        }
    }

    /// As [`Self::in_lon_lat`], but null for a shape that is off the globe.
    pub fn on_globe(&self) -> Expr {
        if self.column.data_type.is_geography() {
            return self.in_lon_lat();
        }
        self.geometry().apply(Operation::OnGlobe)
    }

    /// What the numbers of [`Self::for_drawing`] mean.
    pub fn coordinates(&self) -> Coordinates {
        match self.srid() {
            _ if self.column.data_type.is_geography() => Coordinates::Globe,
            Some(LON_LAT) | None => Coordinates::LonLat,
            Some(MERCATOR) => Coordinates::Mercator,
            Some(_) => Coordinates::Globe,
        }
    }

    /// `None` if the role may not select the spatial column.
    pub(crate) fn for_role(&self, catalog: &Catalog, role: &RoleName) -> Option<Self> {
        let table = catalog.table(self.table);
        let permission = table.select_permission(role)?;
        let allowed = |column: &Column| permission.fields.contains_key(&column.name);
        if !permission.allows_root(RootField::Select) || !allowed(&self.column) {
            return None;
        }
        let mut layer = self.clone();
        layer.id.take_if(|id| !allowed(id));
        layer.properties.retain(|it| allowed(&it.column));
        Some(layer)
    }
}
