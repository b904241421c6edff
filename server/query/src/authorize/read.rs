//! Authorizes reads.

use platmap_model::catalog::{Field, Link, Owner, Target};
use platmap_model::filter::{Aggregate, AggregateFunction, FunctionCall, RowSource};
use platmap_model::metadata::RootField;
use platmap_model::{BoolExp, Error, Expr};

use super::filter::Purpose;
use super::{Authorized, Authorizer, Reading, not_from_authorizer};
use crate::{Groups, Lookup, Members, Output, Rows, Scan, Select, Shape, Summary, Total, tighter};

impl<'a> Authorizer<'a> {
    /// `root` is the way in that the caller took, which the role's root fields must include.
    pub fn select(
        self,
        mut select: Select,
        root: RootField,
    ) -> Result<Authorized<'a, Select>, Error> {
        self.nested(&mut select, None, root)?;
        Ok(self.approve(select))
    }

    /// The far side of a link, which like any relationship needs no root field.
    pub fn lookup(self, link: &Link, mut select: Select) -> Result<Authorized<'a, Lookup>, Error> {
        let columns = match &link.target {
            Target::Rows { table, columns, .. }
                if self.knows(link) && select.rows.source == RowSource::Table(*table) =>
            {
                columns.clone()
            }
            _ => return Err(not_from_authorizer()),
        };
        let linked = Self {
            is_linked: true,
            ..self
        };
        linked.nested(&mut select, None, RootField::Select)?;
        Ok(self.approve(Lookup { select, columns }))
    }

    fn knows(self, link: &Link) -> bool {
        let mut known = self.catalog.links(&link.owner).iter();
        known.any(|known| std::ptr::eq(&raw const **known, link))
    }

    fn key(self, link: &Link, place: usize, reading: Reading<'a>) -> Result<Expr, Error> {
        let is_own = link.owner == Owner::Table(reading.table.id) && self.knows(link);
        let key = link.keys.get(place).filter(|_| is_own);
        match key.and_then(|key| reading.table.fields.get(key)) {
            Some(Field::Column(column)) => Ok(Expr::column(column)),
            Some(Field::Computed(function)) => {
                Ok(Expr::Computed(FunctionCall::without_arguments(function)))
            }
            _ => Err(not_from_authorizer()),
        }
    }

    pub fn scan(self, mut scan: Scan) -> Result<Authorized<'a, Scan>, Error> {
        let reading = self.reading(self.catalog.table(scan.rows.source.table()))?;
        scan.rows.limit = tighter(scan.rows.limit, reading.permission.limit);
        self.scan_past_limit(scan)
    }

    /// All that the role could page through. Its rows are for the server's own use, and never for an answer.
    pub fn scan_past_limit(self, mut scan: Scan) -> Result<Authorized<'a, Scan>, Error> {
        let reading = self.rows(&mut scan.rows, None, RootField::Select)?;
        for column in &mut scan.columns {
            self.value(column, reading, Purpose::Read)?;
        }
        // With `limit: 0`, paging can never reach a row, so the role gets none here either.
        if reading.permission.limit == Some(0) {
            scan.rows.limit = Some(0);
        }
        Ok(self.approve(scan))
    }

    /// The role's row limit bounds the groups, but not the rows that go into them.
    pub fn groups(self, mut groups: Groups) -> Result<Authorized<'a, Groups>, Error> {
        let reading = self.rows(&mut groups.rows, None, RootField::SelectAggregate)?;
        for key in &mut groups.keys {
            // Keys are the values of rows, so they need the right to list rows.
            self.enter(&groups.rows.source, None, RootField::Select)?;
            self.value(key, reading, Purpose::Read)?;
            groups.limit = tighter(groups.limit, reading.permission.limit);
        }
        for total in &mut groups.totals {
            self.aggregate(total, reading, Purpose::Read)?;
        }
        Ok(self.approve(groups))
    }

    /// The box around the shapes that a scan would give, as GeoJSON under `totals.extent`.
    /// It tells no more than they would, so it needs no right to aggregate.
    /// A role whose limit is 0 can scan none, and gets no box.
    pub fn extent(self, mut rows: Rows, mut shape: Expr) -> Result<Authorized<'a, Select>, Error> {
        let reading = self.rows(&mut rows, None, RootField::Select)?;
        self.value(&mut shape, reading, Purpose::Read)?;
        if reading.permission.limit == Some(0) {
            rows = rows.filtered(BoolExp::Or(Vec::new()));
        }
        let extent = Total::Value(Aggregate::of(AggregateFunction::Extent, shape), Vec::new());
        let totals = Summary::Totals(vec![("extent".into(), extent)]);
        let shape = Shape::Summary(vec![("totals".into(), totals)]);
        Ok(self.approve(Select { rows, shape }))
    }

    fn nested(
        self,
        select: &mut Select,
        from: Option<Reading<'a>>,
        root: RootField,
    ) -> Result<(), Error> {
        let reading = self.rows(&mut select.rows, from, root)?;
        if matches!(select.shape, Shape::List(_)) {
            select.rows.limit = tighter(select.rows.limit, reading.permission.limit);
        }
        self.shape(&mut select.shape, reading)
    }

    fn rows(
        self,
        rows: &mut Rows,
        from: Option<Reading<'a>>,
        root: RootField,
    ) -> Result<Reading<'a>, Error> {
        let reading = self.enter(&rows.source, from, root)?;
        // Hidden rows must get no number, or the gaps would give them away.
        let filter = if let Some(numbering) = &mut rows.numbering {
            self.condition(&mut rows.filter, reading)?;
            for key in &mut numbering.order {
                self.value(key, reading, Purpose::Sort)?;
            }
            &mut numbering.filter
        } else {
            &mut rows.filter
        };
        self.restrict(filter, reading)?;
        if let (None, Some((table, rule))) = (from, self.narrowing)
            && table == reading.table.id
        {
            *filter = std::mem::replace(filter, BoolExp::TRUE).and(BoolExp::Rule(rule.clone()));
        }
        for key in rows
            .order
            .iter_mut()
            .map(|order| &mut order.value)
            .chain(&mut rows.distinct_on)
        {
            self.value(key, reading, Purpose::Sort)?;
        }
        Ok(reading)
    }

    pub(super) fn shape(self, shape: &mut Shape, reading: Reading<'a>) -> Result<(), Error> {
        match shape {
            Shape::List(members) | Shape::One(members) => self.outputs(members, reading),
            Shape::Summary(parts) => parts.iter_mut().try_for_each(|(_, part)| match part {
                Summary::Constant(_) => Ok(()),
                Summary::Totals(totals) => self.totals(totals, reading),
                Summary::Rows { members, limit } => {
                    *limit = tighter(*limit, reading.permission.limit);
                    self.outputs(members, reading)
                }
            }),
        }
    }

    fn outputs(self, members: &mut Members<Output>, reading: Reading<'a>) -> Result<(), Error> {
        members.iter_mut().try_for_each(|(_, output)| match output {
            Output::Constant(_) => Ok(()),
            Output::Value(value) => self.value(value, reading, Purpose::Read),
            Output::Nested(select) => self.nested(select, Some(reading), RootField::Select),
            Output::Key(link, place) => {
                *output = Output::Value(self.key(link, *place, reading)?);
                Ok(())
            }
        })
    }

    fn totals(self, totals: &mut Members<Total>, reading: Reading<'a>) -> Result<(), Error> {
        totals.iter_mut().try_for_each(|(_, total)| match total {
            Total::Constant(_) => Ok(()),
            Total::Value(aggregate, _) => self.aggregate(aggregate, reading, Purpose::Read),
            Total::Group(inner) => self.totals(inner, reading),
        })
    }
}
