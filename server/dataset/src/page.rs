//! Pages, counts and extents of a dataset, which are correct where the role has a row limit too.

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use platmap_formats::geometry::{Bounds, geojson};
use platmap_formats::{Kind, Value};
use platmap_model::filter::{Aggregate, Comparison, Operand, Operator};
use platmap_model::{BoolExp, Code, Error, Expr, Literal};
use platmap_query::{Groups, Lane, Row, Rows, Scan, Statement};

use crate::dataset::Dataset;
use crate::decode::read_value;
use crate::error::format_error;

pub struct Page {
    pub count: u64,
    /// Whether rows remain after it.
    pub more: bool,
    /// The key of its last row, where the next page can start after that.
    pub last_key: Option<String>,
}

impl Dataset<'_> {
    pub fn statement(&self, scan: Scan) -> Result<Statement, Error> {
        self.authorizer().scan(scan)?.print()
    }

    /// Finds a row if there is one beyond the first `count` of `rows`.
    pub fn probe(&self, rows: &Rows, count: u64) -> Result<Statement, Error> {
        let mut rows = rows.clone();
        (rows.limit, rows.offset) = (Some(1), rows.offset.saturating_add(count));
        rows.order.clear();
        self.statement(Scan {
            rows,
            columns: Vec::new(),
        })
    }

    /// Calls `each` with the scan's rows, up to its limit and the role's. `each` returns `false` for a row that it has no
    /// room for, which ends the page before that row.
    pub async fn page(
        &self,
        mut scan: Scan,
        mut each: impl FnMut(&Row) -> Result<bool, Error>,
    ) -> Result<Page, Error> {
        let (rows, size) = (scan.rows.clone(), scan.rows.limit.unwrap_or(u64::MAX));
        let key = match self.key.as_slice() {
            [key] if rows.order == self.total_order() && !key.nullable => {
                Some((key, scan.columns.len()))
            }
            _ => None,
        };
        scan.columns.extend(key.map(|(key, _)| key.selected()));
        scan.rows.limit = scan.rows.limit.map(|limit| limit.saturating_add(1));
        let mut found = Box::pin(self.executor()?.scan(self.statement(scan)?));
        let (mut count, mut more, mut last) = (0, false, None);
        while let Some(row) = found.try_next().await? {
            if count == size {
                // It is the last row. Reading on to the end lets the connection be used again.
                more = true;
            } else if each(&row)? {
                (count, last) = (count + 1, Some(row));
            } else {
                more = true;
                break;
            }
        }
        drop(found);
        // After an empty page, a link to the next one would lead to the same page for ever.
        if !more && count > 0 && self.permission.limit == Some(count) {
            more = self.finds_any(self.probe(&rows, count)?).await?;
        }
        let last_key = key
            .zip(last.as_ref())
            .map(|((key, index), row)| key.read(row, index));
        let last_key = last_key
            .transpose()?
            .and_then(|key| key.text().map(String::from));
        Ok(Page {
            count,
            more,
            last_key,
        })
    }

    pub async fn finds_any(&self, statement: Statement) -> Result<bool, Error> {
        let found: Vec<_> = Box::pin(self.executor()?.scan(statement))
            .try_collect()
            .await?;
        Ok(!found.is_empty())
    }

    /// The rows whose key passes a test against `text`.
    pub fn by_key(&self, operator: Operator, text: &str) -> Result<BoolExp, Error> {
        let [key] = self.key.as_slice() else {
            return Err(Error::invalid(
                "this link is out of date; start again from the first page",
            ));
        };
        let literal = Literal::from_text(text, &key.value.data_type())?;
        let comparison = Comparison::Operator(operator, Operand::Literal(literal));
        Ok(BoolExp::Compare(key.value.clone(), comparison))
    }

    /// A role that may not aggregate learns only what it could count for itself in one request.
    pub async fn count(&self, mut rows: Rows) -> Result<Option<u64>, Error> {
        (rows.limit, rows.offset) = (None, 0);
        rows.order.clear();
        if !self.may_aggregate() {
            if !self.shows_rows() {
                return Ok(None);
            }
            let page = self
                .page(
                    Scan {
                        rows,
                        columns: Vec::new(),
                    },
                    |_| Ok(true),
                )
                .await?;
            return Ok((!page.more).then_some(page.count));
        }
        let counted: Vec<_> = self
            .groups(Groups::whole(rows, vec![Aggregate::COUNT]))?
            .try_collect()
            .await?;
        let count = counted
            .first()
            .map(|row| read_value(Kind::BigInteger, row, 0));
        Ok(match count.transpose()? {
            Some(Value::Integer(count)) => Some(count.unsigned_abs()),
            _ => Some(0),
        })
    }

    pub async fn required_count(&self, rows: Rows) -> Result<u64, Error> {
        self.count(rows).await?.ok_or_else(|| {
            let message = format!(
                "the role may not count more rows of {:?} than its limit; it needs allow_aggregations",
                self.table.api_name
            );
            Error::new(Code::PermissionDenied, message)
        })
    }

    pub fn groups(&self, groups: Groups) -> Result<BoxStream<'static, Result<Row, Error>>, Error> {
        let statement = self.authorizer().groups(groups)?.print()?;
        Ok(self.executor()?.scan(statement).boxed())
    }

    /// Where the features lie, in longitude and latitude: as `layers.yaml` says, or else computed from the rows.
    pub async fn bounds(&self) -> Result<Option<Bounds>, Error> {
        match self.layer.as_ref().and_then(|layer| layer.bounds) {
            Some(stated) => Ok(Some(Bounds::new(stated))),
            None => {
                self.extent(self.rows(BoolExp::TRUE), self.spatial()?.on_globe())
                    .await
            }
        }
    }

    /// The box around `shape` in all of `rows`, unless they have none.
    pub async fn extent(&self, rows: Rows, shape: Expr) -> Result<Option<Bounds>, Error> {
        let statement = self.authorizer().extent(rows, shape)?.print()?;
        let answer = self.executor()?.select_in(Lane::Bulk, &statement).await?;
        let answer: serde_json::Value =
            serde_json::from_slice(answer.as_bytes()).unwrap_or_default();
        let Some(extent) = Some(&answer["totals"]["extent"]).filter(|extent| extent.is_object())
        else {
            return Ok(None);
        };
        let geometry = geojson::read(&extent.to_string()).map_err(format_error)?;
        Ok(geometry.map(|geometry| geometry.bounds()))
    }
}
