//! One layer as one caller sees it, and the reading of its rows.

use std::pin::pin;
use std::sync::Arc;

use futures_util::{Stream, TryStreamExt};
use geo::Rect;
use platmap_layers::{Layer, Property};
use platmap_model::filter::{Comparison, Dialect, Operation};
use platmap_model::{BoolExp, Code, DataType, Error, Expr, Literal, Session, Table};
use platmap_query::{Authorizer, Executor, Order, Rows, Scan, Snapshot, Statement};
use platmap_tiles::TileId;
use serde_json::Value;

use crate::batch::{Batch, HUGE_SHAPE, HugeShapes};
use crate::spatial_filter::{self, Search};

#[derive(Clone)]
pub struct View {
    pub snapshot: Arc<Snapshot>,
    pub session: Session,
    pub layer: Arc<Layer>,
    /// The caller's own `where`.
    filter: BoolExp,
    arguments: Vec<Literal>,
    past_limit: bool,
}

impl View {
    pub fn new(
        snapshot: &Arc<Snapshot>,
        session: &Session,
        layer: &Arc<Layer>,
        filter: Option<&Value>,
    ) -> Result<Self, Error> {
        let catalog = snapshot.catalog();
        let dialect = Dialect::Request {
            role: session.role(),
            ignore_nulls: false,
        };
        let parse = |json| BoolExp::parse(json, catalog.table(layer.table), catalog, dialect);
        let filter = filter.map_or(Ok(BoolExp::TRUE), parse);
        Ok(Self {
            snapshot: snapshot.clone(),
            session: session.clone(),
            layer: layer.clone(),
            arguments: Vec::new(),
            past_limit: false,
            filter: filter.map_err(|error| error.under("where"))?,
        })
    }

    /// Takes the arguments of a native query from `given`, by name.
    pub fn with_arguments(mut self, given: impl Fn(&str) -> Option<String>) -> Result<Self, Error> {
        let arguments = self.table().arguments().iter().map(|argument| {
            let read = |text: String| Literal::from_text(&text, &argument.data_type);
            let value = given(&argument.name).map_or(Ok(Literal::NULL), read);
            value.map_err(|error| error.under(&argument.name))
        });
        self.arguments = arguments.collect::<Result<_, _>>()?;
        Ok(self)
    }

    /// An argument that the layer needs, and was not given.
    pub fn missing_argument(&self) -> Option<&str> {
        let mut pairs = self.table().arguments().iter().zip(&self.arguments);
        let missing =
            pairs.find(|(argument, given)| !argument.nullable && **given == Literal::NULL);
        missing.map(|(argument, _)| argument.name.as_str())
    }

    /// The view without the role's row limit, for checksums, which never leave the server.
    pub fn past_limit(&self) -> Self {
        Self {
            past_limit: true,
            ..self.clone()
        }
    }

    /// Whether its rows follow from the layer and the session alone.
    pub fn is_plain(&self) -> bool {
        self.filter.is_true() && self.arguments.is_empty() && !self.past_limit
    }

    pub fn table(&self) -> &Table {
        self.snapshot.catalog().table(self.layer.table)
    }

    pub fn executor(&self) -> Result<&Executor, Error> {
        self.snapshot.executor(&self.table().source)
    }

    pub fn authorizer(&self) -> Authorizer<'_> {
        let catalog = self.snapshot.catalog();
        self.layer.authorizer(catalog, &self.session)
    }

    pub fn rows(&self) -> Rows {
        Rows {
            arguments: self.arguments.clone(),
            ..Rows::of_table(self.layer.table).filtered(self.filter.clone())
        }
    }

    /// Whether the role's permission bounds the rows of one query, and so of one tile.
    pub fn is_limited(&self) -> bool {
        let permission = self.table().select_permission(self.session.role());
        !self.past_limit && permission.is_some_and(|permission| permission.limit.is_some())
    }

    /// Selects the shape as EWKB, then the properties.
    pub fn statement(&self, mut rows: Rows, huge_shapes: HugeShapes) -> Result<Statement, Error> {
        if self.is_limited() {
            let key = self.layer.id.iter().map(Expr::column);
            rows.order = key.map(Order::ascending).collect();
        }
        let mut stored = Expr::column(&self.layer.column);
        if huge_shapes == HugeShapes::Withheld {
            stored = stored.apply(Operation::NullIfLarger(HUGE_SHAPE));
        }
        let to_ewkb = Operation::Cast(DataType::built_in("bytea"));
        let shape = self.layer.for_drawing(stored).apply(to_ewkb);
        let properties = self.layer.properties.iter().map(Property::value);
        let columns = [shape].into_iter().chain(properties).collect();
        let (authorizer, scan) = (self.authorizer(), Scan { rows, columns });
        if self.past_limit {
            return authorizer.scan_past_limit(scan)?.print();
        }
        authorizer.scan(scan)?.print()
    }

    /// The rows that may reach into these areas of the world, all from one snapshot of the database.
    pub fn read<'a>(
        &'a self,
        areas: &'a [Rect],
        huge_shapes: HugeShapes,
    ) -> impl Stream<Item = Result<Batch, Error>> + Send + 'a {
        self.read_up_to(areas, huge_shapes, None)
    }

    pub async fn has_rows(&self, tile: TileId) -> Result<bool, Error> {
        let areas: Vec<_> = tile.sources(self.layer.options.buffer).collect();
        let batches: Vec<_> = self
            .read_up_to(&areas, HugeShapes::Withheld, Some(1))
            .try_collect()
            .await?;
        Ok(batches.iter().any(|batch| batch.size() > 0))
    }

    fn read_up_to<'a>(
        &'a self,
        areas: &'a [Rect],
        huge_shapes: HugeShapes,
        limit: Option<u64>,
    ) -> impl Stream<Item = Result<Batch, Error>> + Send + 'a {
        let batches = async_stream::try_stream! {
            let scan = |search| {
                let near = spatial_filter::intersects(&self.layer, self.table(), areas, search);
                let rows = Rows { limit, ..self.rows().filtered(near) };
                let statement = self.statement(rows, huge_shapes)?;
                Ok::<_, Error>(Box::pin(self.executor()?.scan(statement)))
            };
            let mut rows = scan(Search::Indexed)?;
            let mut next = rows.try_next().await;
            if spatial_filter::is_transformed(&self.layer) && next.as_ref().is_err_and(is_outside_domain) {
                rows = scan(Search::EachRow)?;
                next = rows.try_next().await;
            }
            if self.layer.srid().is_none() && matches!(next, Ok(None)) {
                self.require_srid().await?;
            }
            let mut batch = Batch::new(&self.layer);
            while let Some(row) = next? {
                batch.push(row);
                if batch.is_full() {
                    yield std::mem::replace(&mut batch, Batch::new(&self.layer));
                }
                next = rows.try_next().await;
            }
            yield batch;
        };
        batches.map_err(|error| self.explain(error))
    }

    /// Reads one shape, which fails if it has no SRID. Such a layer would otherwise look merely empty.
    async fn require_srid(&self) -> Result<(), Error> {
        let shape = Expr::column(&self.layer.column);
        let has_shape = BoolExp::Compare(shape, Comparison::IsNull(false));
        let mut rows = self.rows().filtered(has_shape);
        rows.limit = Some(1);
        let statement = self.statement(rows, HugeShapes::Withheld)?;
        let mut rows = pin!(self.executor()?.scan(statement));
        while rows.try_next().await?.is_some() {}
        Ok(())
    }

    fn explain(&self, error: Error) -> Error {
        if !error.message_for(true).contains("unknown (0) SRID") {
            return error;
        }
        let message = format!(
            "layer \"{}\": column \"{}\" has SRID 0; set srid in layers.yaml",
            self.layer.name, self.layer.column.name
        );
        Error::new(Code::InvalidConfiguration, message).with_status(500)
    }
}

fn is_outside_domain(error: &Error) -> bool {
    error.message_for(true).starts_with("transform: ")
}
