//! A first pass over a file: the kind of each field, how it spells numbers and dates, and what its geometries are.

use roaring::RoaringTreemap;

use super::conventions::Conventions;
use super::info::{FieldRole, FileInfo};
use super::input::InputFile;
use super::record::{Place, Record};
use crate::error::excerpt;
use crate::geometry::{Bounds, Shape};
use crate::spelling::{
    DateOrder, DecimalMark, Readings, is_missing, read_date, read_flag, read_number,
};
use crate::{Error, Kind, Result, Value};

/// More digits than these do not survive a float.
const FLOAT_DIGITS: usize = 17;

#[derive(Debug, Default)]
pub struct FileProfile {
    pub rows: u64,
    /// One for each field.
    pub fields: Vec<FieldProfile>,
    pub shapes: Vec<Shape>,
    /// Whether any altitude is not 0.
    pub has_z: bool,
    /// The first position that names no system of its own and is not a longitude and a latitude.
    pub off_the_globe: Option<(Place, f64, f64)>,
}

#[derive(Debug, Default)]
pub struct FieldProfile {
    /// The narrowest kind that holds every value, unless there are none.
    pub kind: Option<Kind>,
    pub filled: u64,
    marks: Evidence,
    orders: Evidence,
    /// The values, for as long as they are all different whole numbers, and the field is named like a key.
    ids: Option<RoaringTreemap>,
}

/// What a field's values tell of which of two conventions it follows.
#[derive(Debug, Default)]
struct Evidence {
    /// Whether some value can only be read under the first, or the second.
    only: [bool; 2],
    ambiguous: Option<(Place, String)>,
}

impl Evidence {
    fn record<T: PartialEq>(&mut self, readings: &Readings<T>, text: &str, place: Place) {
        match &readings.0 {
            [Some(_), None] => self.only[0] = true,
            [None, Some(_)] => self.only[1] = true,
            _ if readings.is_ambiguous() && self.ambiguous.is_none() => {
                self.ambiguous = Some((place, text.chars().take(100).collect()));
            }
            _ => {}
        }
    }

    /// The convention that this field shows, or else the one that all of the file's fields show.
    fn convention<'a, T: Copy>(
        &self,
        all: impl Iterator<Item = &'a Self>,
        choices: [T; 2],
    ) -> Option<T> {
        let merge = |[first, second]: [bool; 2], other: &Self| {
            [first | other.only[0], second | other.only[1]]
        };
        let only = if self.only == [false; 2] {
            all.fold(self.only, merge)
        } else {
            self.only
        };
        (only[0] != only[1]).then_some(choices[usize::from(only[1])])
    }
}

fn number_kind(digits: &str) -> Kind {
    let mantissa = digits.split(['e', 'E']).next().unwrap_or_default();
    let significant = mantissa
        .trim_matches(['-', '0', '.'])
        .replace('.', "")
        .len();
    match digits.parse::<i64>() {
        Ok(integer) => integer_kind(integer),
        _ if significant > FLOAT_DIGITS && !(digits.contains('.') && significant < 24) => {
            Kind::Decimal
        }
        _ => Kind::Float,
    }
}

fn integer_kind(integer: i64) -> Kind {
    i32::try_from(integer).map_or(Kind::BigInteger, |_| Kind::Integer)
}

fn wider(first: Kind, second: Kind) -> Kind {
    use Kind::{BigInteger, Date, DateTime, Decimal, Float, Instant, Integer};
    let ladders: [&[Kind]; 2] = [
        &[Integer, BigInteger, Float, Decimal],
        &[Date, DateTime, Instant],
    ];
    let shared = ladders
        .iter()
        .find(|ladder| ladder.contains(&first) && ladder.contains(&second));
    let top = shared.and_then(|ladder| ladder.iter().rfind(|kind| [first, second].contains(kind)));
    top.copied()
        .unwrap_or(if first == second { first } else { Kind::Text })
}

impl FieldProfile {
    /// About how many bytes they take: next to none for a sequence, and hundreds each if they lie far apart.
    fn size_of_ids(&self) -> usize {
        let bitmaps = self.ids.iter().flat_map(RoaringTreemap::bitmaps);
        let sizes = bitmaps.map(|(_, bitmap)| {
            192 + 64 * bitmap.statistics().n_containers as usize + 2 * bitmap.serialized_size()
        });
        sizes.sum()
    }

    /// Where values have types, only a date in ISO 8601 is more than text.
    fn kind_of_text(&mut self, text: &str, place: Place, untyped: bool) -> Option<Kind> {
        if text.is_empty() || (untyped && is_missing(text)) {
            return None;
        }
        let numbers = read_number(text);
        if numbers.any().is_some() {
            self.marks.record(&numbers, text, place);
            // A leading zero or plus marks a code, such as a postcode or a telephone number.
            let is_code = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..]);
            let kinds = numbers.0.iter().flatten().map(|digits| number_kind(digits));
            return if untyped && !is_code {
                kinds.reduce(wider)
            } else {
                Some(Kind::Text)
            };
        }
        let dates = read_date(text);
        self.orders.record(&dates, text, place);
        Some(match dates.any() {
            Some(moment) if untyped || text.as_bytes().get(4) == Some(&b'-') => moment.kind(),
            _ if untyped
                && text.len() > 1
                && !text.starts_with(['o', 'O'])
                && read_flag(text).is_some() =>
            {
                Kind::Boolean
            }
            _ => Kind::Text,
        })
    }

    fn add(&mut self, value: &Value<'_>, place: Place, untyped: bool) {
        let kind = match value {
            Value::Null => return,
            Value::Boolean(_) => Some(Kind::Boolean),
            Value::Integer(integer) => Some(integer_kind(*integer)),
            Value::Float(_) => Some(Kind::Float),
            Value::Decimal(digits) => Some(number_kind(digits)),
            Value::Json(_) => Some(Kind::Json),
            Value::Date(_) => Some(Kind::Date),
            Value::DateTime(_) => Some(Kind::DateTime),
            Value::Instant(_) => Some(Kind::Instant),
            Value::Text(text) => self.kind_of_text(text.trim(), place, untyped),
        };
        self.filled += 1;
        self.kind = self.kind.into_iter().chain(kind).reduce(wider);
        if let Some(ids) = &mut self.ids {
            let id = value.text().and_then(|text| text.parse().ok());
            if !id.is_some_and(|id| ids.insert(id)) {
                self.ids = None;
            }
        }
    }
}

impl FileProfile {
    /// `progress` is told how many records have been read.
    pub fn of(input: &mut InputFile, mut progress: impl FnMut(u64) -> Result<()>) -> Result<Self> {
        let mut profile = Self::default();
        let (budget, mut next_charge) = (input.budget.clone(), 0);
        input.read(|record, info| {
            profile.add(&record, info);
            if profile.rows > next_charge {
                next_charge = profile.rows + profile.rows / 8;
                budget.allow_profile(profile.fields.iter().map(FieldProfile::size_of_ids).sum())?;
            }
            progress(profile.rows)
        })?;
        profile
            .fields
            .resize_with(input.info.fields.len(), FieldProfile::default);
        for (field_profile, field) in profile.fields.iter_mut().zip(input.info.fields.values()) {
            field_profile.kind = field_profile
                .kind
                .into_iter()
                .chain(field.declared)
                .reduce(wider);
        }
        Ok(profile)
    }

    fn add(&mut self, record: &Record, info: &FileInfo) {
        self.rows += 1;
        for (name, field) in info.fields.iter().skip(self.fields.len()) {
            let like_key = field.role == FieldRole::FeatureId || name.eq_ignore_ascii_case("id");
            let ids = like_key.then(RoaringTreemap::new);
            self.fields.push(FieldProfile {
                ids,
                ..FieldProfile::default()
            });
        }
        for (field, value) in &record.values {
            self.fields[*field].add(value, record.place, info.untyped);
        }
        let Some(geometry) = &record.geometry else {
            return;
        };
        if !self.shapes.contains(&geometry.shape()) {
            self.shapes.push(geometry.shape());
        }
        // Some maps run on past the antimeridian, and rounding may overshoot a pole.
        let globe = Bounds::new([-360.0, -90.001, 360.0, 90.001]);
        for at in geometry.positions() {
            self.has_z |= at.z.is_some_and(|z| z != 0.0);
            if record.srid.is_none() && !globe.holds(Bounds::new([at.x, at.y, at.x, at.y])) {
                self.off_the_globe.get_or_insert((record.place, at.x, at.y));
            }
        }
    }

    /// Whether every row has a different whole number in this field.
    pub fn is_key(&self, field: usize) -> bool {
        let field_profile = &self.fields[field];
        field_profile.kind.is_some_and(Kind::is_integer)
            && field_profile
                .ids
                .as_ref()
                .is_some_and(|ids| ids.len() == self.rows)
    }

    /// How to read `field` as `kind`: as `given`, or else as the file shows. Refuses to guess.
    pub fn conventions(
        &self,
        info: &FileInfo,
        field: usize,
        kind: Kind,
        given: Conventions,
    ) -> Result<Conventions> {
        let field_profile = &self.fields[field];
        let like = |test: fn(Kind) -> bool| {
            self.fields
                .iter()
                .filter(move |other| other.kind.is_some_and(test))
        };
        let marks = like(Kind::is_number).map(|other| &other.marks);
        let orders = like(Kind::is_temporal).map(|other| &other.orders);
        let ambiguous = field_profile.marks.ambiguous.as_ref();
        // `1.234` is the plain way to write a fraction, unless semicolons hint at another locale.
        let plain = !info.semicolons
            && !field_profile.marks.only[1]
            && ambiguous.is_some_and(|(_, text)| text.contains('.'));
        let conventions = Conventions {
            decimal: given
                .decimal
                .or(field_profile
                    .marks
                    .convention(marks, [DecimalMark::Point, DecimalMark::Comma]))
                .or(plain.then_some(DecimalMark::Point)),
            date_order: given.date_order.or(field_profile
                .orders
                .convention(orders, [DateOrder::Mdy, DateOrder::Dmy])),
        };
        let (ambiguous, cause) = match kind {
            _ if kind.is_number() && conventions.decimal.is_none() => (
                ambiguous,
                "may have a decimal mark or a thousands separator; set decimal to point or comma",
            ),
            _ if kind.is_temporal() && conventions.date_order.is_none() => (
                field_profile.orders.ambiguous.as_ref(),
                "may have the month or the day first; set date_order to mdy or dmy",
            ),
            _ => (None, ""),
        };
        let name = info.fields.get_index(field).map_or("", |(name, _)| name);
        match ambiguous {
            Some((place, text)) => Err(Error::invalid(format!(
                "{place}: field {name:?}: {} {cause}",
                excerpt(text)
            ))),
            None => Ok(conventions),
        }
    }
}
