//! Works out a CSV's separator, header and geometry columns from its first rows.

use csv::{ReaderBuilder, StringRecord};

use super::info::MOST_FIELDS;
use crate::geometry::wkt;
use crate::names::snake_case;
use crate::spelling::{read_date, read_number};

const SAMPLE_ROWS: usize = 200;
const GEOMETRY_NAMES: [&str; 5] = ["wkt", "geom", "geometry", "the_geom", "wkb_geometry"];
const AXIS_NAMES: [(&[&str], &[&str]); 3] = [
    (&["longitude", "lon", "lng", "long"], &["latitude", "lat"]),
    (
        &["x", "point_x", "x_coord", "x_coordinate"],
        &["y", "point_y", "y_coord", "y_coordinate"],
    ),
    (&["easting"], &["northing"]),
];

pub(super) struct Layout {
    pub separator: u8,
    /// How many records come before the header.
    pub preamble: usize,
    /// Whether any of those has text that is then left out.
    pub has_title: bool,
    pub header: Vec<String>,
    pub geometry: Option<usize>,
    pub axes: Option<[usize; 2]>,
}

fn builder(separator: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(separator)
        .has_headers(false)
        .flexible(true);
    builder
}

fn filled(row: &StringRecord) -> usize {
    row.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// The first rows, as one separator splits them.
struct Sample {
    separator: u8,
    rows: Vec<StringRecord>,
    /// The commonest number of cells, and how many rows have it.
    width: usize,
    agreeing: usize,
}

impl Sample {
    fn new(text: &str, separator: u8) -> Self {
        let records = builder(separator)
            .from_reader(text.as_bytes())
            .into_records();
        let rows: Vec<_> = records.take(SAMPLE_ROWS).map_while(Result::ok).collect();
        let widths = || {
            rows.iter()
                .filter(|row| filled(row) > 0)
                .map(StringRecord::len)
        };
        let counted =
            widths().map(|width| (widths().filter(|other| *other == width).count(), width));
        let (agreeing, width) = counted.max().unwrap_or_default();
        Self {
            separator,
            rows,
            width,
            agreeing,
        }
    }

    /// The header is the first row that fills all of the columns, or nearly all and only with words. A title fills fewer.
    fn header(&self) -> usize {
        let table = self.rows.iter().filter(|row| row.len() == self.width);
        let fullest = table.map(filled).max().unwrap_or(1).max(1);
        let is_word =
            |cell: &str| read_number(cell).any().is_none() && read_date(cell).any().is_none();
        let is_header = |row: &StringRecord| {
            filled(row) >= fullest
                || (row.len() >= self.width && filled(row) * 2 > fullest && row.iter().all(is_word))
        };
        self.rows.iter().position(is_header).unwrap_or(0)
    }

    /// The right separator splits the first line of the table, and most other rows alike.
    fn merit(&self) -> (bool, usize, usize) {
        (self.width > 1, self.agreeing, self.width)
    }
}

impl Layout {
    pub fn of(start: &str) -> Self {
        // Excel's own way to name the separator.
        let stated = match start.trim_start_matches('"').as_bytes() {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] => Some(*separator),
            _ => None,
        };
        let separators = stated.map_or(b"|\t;,".to_vec(), |separator| vec![separator]);
        let samples = separators
            .into_iter()
            .map(|separator| Sample::new(start, separator));
        let sample = samples
            .max_by_key(Sample::merit)
            .unwrap_or_else(|| Sample::new(start, b','));
        let preamble = sample.header().max(stated.is_some().into());
        let header = sample.rows.get(preamble).into_iter().flatten();
        // Two past the limit on fields is enough to get the file refused, even if one column is the geometry.
        let header: Vec<_> = header.take(MOST_FIELDS + 2).collect();
        let names: Vec<_> = header.iter().map(|name| snake_case(name)).collect();
        let find = |wanted: &[&str]| {
            names
                .iter()
                .position(|name| wanted.contains(&name.as_str()))
        };
        let holds_geometry = |column: &usize| {
            let cells = sample
                .rows
                .iter()
                .skip(preamble + 1)
                .filter_map(|row| row.get(*column));
            let mut cells = cells.filter(|cell| !cell.trim().is_empty()).take(3);
            cells.any(|cell| matches!(wkt::read(cell), Ok((Some(_), _))))
        };
        let mut above = sample
            .rows
            .iter()
            .take(preamble)
            .skip(stated.is_some().into());
        Self {
            separator: sample.separator,
            preamble,
            has_title: above.any(|row| filled(row) > 0),
            geometry: find(&GEOMETRY_NAMES).or_else(|| (0..header.len()).find(holds_geometry)),
            axes: AXIS_NAMES
                .iter()
                .find_map(|(x, y)| Some([find(x)?, find(y)?])),
            header: header.iter().map(|name| name.trim().to_owned()).collect(),
        }
    }
}
