//! A Shapefile's parts, read side by side. No count in the file is trusted with an allocation.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::budget::Budget;
use super::crs::Crs;
use super::dbf;
use super::info::FileInfo;
use super::reader::{MEASURES_LEFT_OUT, Options, Reader, Sink};
use super::record::{Place, Record};
use super::text::encoding_named;
use crate::geometry::{Position, polygons_of_rings};
use crate::{Error, Geometry, Result};

const HEADER: i64 = 100;

pub(super) struct Files {
    pub shapes: PathBuf,
    pub index: Option<PathBuf>,
    pub table: PathBuf,
    pub projection: Option<PathBuf>,
    pub code_page: Option<PathBuf>,
}

struct Shapefile {
    files: Files,
    table: dbf::Table,
}

/// The text of a small file, unless it is missing or blank.
fn short_text(path: Option<&Path>) -> Result<Option<String>> {
    let mut bytes = Vec::new();
    if let Some(path) = path {
        File::open(path)?.take(1 << 16).read_to_end(&mut bytes)?;
    }
    let text = encoding_rs::UTF_8.decode(&bytes).0.into_owned();
    Ok(Some(text).filter(|text| !text.trim().is_empty()))
}

pub(super) fn open(
    files: Files,
    options: &Options,
    info: &mut FileInfo,
) -> Result<Box<dyn Reader>> {
    info.format = "Shapefile";
    let projection = short_text(files.projection.as_deref())?;
    info.crs = projection.as_deref().map(Crs::of_definition).transpose()?;
    let label = options
        .encoding
        .clone()
        .or(short_text(files.code_page.as_deref())?);
    let encoding = label.as_deref().map(encoding_named).transpose()?;
    let table = dbf::Table::open(&files.table, encoding, info)?;
    Ok(Box::new(Shapefile { files, table }))
}

fn after_header(path: &Path) -> Result<BufReader<File>> {
    let mut file = BufReader::new(File::open(path)?);
    if !file.fill_buf()?.starts_with(&9994_u32.to_be_bytes()) {
        return Err(Error::invalid(
            "the .shp or .shx is not part of a Shapefile",
        ));
    }
    file.seek_relative(HEADER)?;
    Ok(file)
}

/// Two big-endian counts of 16-bit words, as bytes.
fn pair(file: &mut impl Read) -> Result<[i64; 2]> {
    let mut bytes = [[0; 4]; 2];
    file.read_exact(bytes.as_flattened_mut())?;
    Ok(bytes.map(|word| i64::from(u32::from_be_bytes(word)) * 2))
}

struct Shapes {
    file: BufReader<File>,
    /// An editor may leave dead records in the file, which only the index tells from live ones.
    index: Option<BufReader<File>>,
    offset: i64,
    /// How many of the file's bytes no record has taken yet.
    unread: u64,
}

impl Shapes {
    fn is_at_end(&mut self) -> Result<bool> {
        Ok(self
            .index
            .as_mut()
            .unwrap_or(&mut self.file)
            .fill_buf()?
            .is_empty())
    }

    fn next(&mut self, budget: &Budget) -> Result<Vec<u8>> {
        if let Some(index) = &mut self.index {
            let [offset, _] = pair(index)?;
            self.file.seek_relative(offset - self.offset)?;
            self.offset = offset;
        }
        let [_, length] = pair(&mut self.file)?;
        self.offset += 8 + length;
        let size = usize::try_from(length).unwrap_or(usize::MAX);
        budget.allow_bytes(size)?;
        let mut content = vec![0; size];
        self.file.read_exact(&mut content)?;
        // An index that named one large shape again and again would make a small file endless.
        let repeated = || Error::invalid("the .shx gives the same shape to several rows");
        self.unread = self.unread.checked_sub(size as u64).ok_or_else(repeated)?;
        Ok(content)
    }
}

struct Content<'a>(&'a [u8]);

impl<'a> Content<'a> {
    fn take<const N: usize>(&mut self, count: usize) -> Result<&'a [[u8; N]]> {
        let taken = self.0.split_off(..count.saturating_mul(N));
        Ok(taken
            .ok_or_else(|| Error::invalid("the shape is cut short"))?
            .as_chunks()
            .0)
    }

    fn count(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(self.take(1)?[0]) as usize)
    }

    /// A record with a box also has the range of its altitudes.
    fn positions(&mut self, count: usize, z: bool, boxed: bool) -> Result<Vec<Position>> {
        let float = f64::from_le_bytes;
        let pairs = self.take(count.saturating_mul(2))?.as_chunks().0.iter();
        let mut all: Vec<_> = pairs
            .map(|[x, y]| Position::flat(float(*x), float(*y)))
            .collect();
        if z {
            self.take::<16>(boxed.into())?;
            for (position, z) in all.iter_mut().zip(self.take(count)?) {
                position.z = Some(float(*z)).filter(|z| z.is_finite() && *z > -1e38);
            }
        }
        Ok(all)
    }

    fn geometry(&mut self, info: &mut FileInfo, budget: &Budget) -> Result<Option<Geometry>> {
        let code = self.count()?;
        let (family, z) = (code % 10, code / 10 == 1);
        match code {
            0 => return Ok(None),
            1 | 3 | 5 | 8 | 11 | 13 | 15 | 18 => {}
            21 | 23 | 25 | 28 => info.note(MEASURES_LEFT_OUT),
            31 => {
                return Err(Error::invalid(
                    "multipatches are not read; convert them to polygons",
                ));
            }
            _ => return Err(Error::invalid(format!("{code} is not a shape type"))),
        }
        if family == 1 {
            let point = self.positions(1, z, false)?[0];
            // ArcGIS writes an empty point as the lowest number there is.
            return Ok((point.x > -1e38).then_some(Geometry::Point(point)));
        }
        self.take::<32>(1)?;
        let parts = if family == 8 { 0 } else { self.count()? };
        let (count, starts) = (self.count()?, self.take(parts)?);
        // A false count is left for the reading to find.
        budget.allow_vertices(parts + count.min(self.0.len() / 16))?;
        let mut positions = self.positions(count, z, true)?;
        let mut paths = Vec::new();
        for start in starts
            .iter()
            .rev()
            .map(|start| u32::from_le_bytes(*start) as usize)
        {
            if start > positions.len() {
                return Err(Error::invalid("the shape's parts are out of order"));
            }
            paths.push(positions.drain(start..).collect());
        }
        paths.reverse();
        let geometry = match family {
            8 => Geometry::MultiPoint(positions),
            3 => Geometry::MultiLine(paths).into_single(),
            _ => polygons_of_rings(paths, budget.limits().ring_tests())?,
        };
        Ok(geometry.without_empty_parts())
    }
}

impl Shapefile {
    fn record(
        &mut self,
        shapes: &mut Shapes,
        place: Place,
        info: &mut FileInfo,
        budget: &Budget,
    ) -> Result<Option<Record>> {
        let content = shapes.next(budget)?;
        let Some(values) = self.table.next(info)? else {
            return Ok(None);
        };
        let geometry = Content(&content).geometry(info, budget)?;
        Ok(Some(Record {
            values,
            geometry,
            ..Record::new(place)
        }))
    }
}

impl Reader for Shapefile {
    fn read(&mut self, info: &mut FileInfo, budget: &Budget, sink: &mut Sink<'_>) -> Result<()> {
        let mut shapes = Shapes {
            file: after_header(&self.files.shapes)?,
            index: self.files.index.as_deref().map(after_header).transpose()?,
            offset: HEADER,
            unread: self.files.shapes.metadata()?.len(),
        };
        self.table.rewind()?;
        for number in 1..=self.table.count {
            let place = Place("record", number.into());
            if let Some(record) = self
                .record(&mut shapes, place, info, budget)
                .map_err(|error| error.at(place))?
            {
                sink(record, info)?;
            }
        }
        if !shapes.is_at_end()? {
            return Err(Error::invalid(
                "the .shp has more shapes than the .dbf has rows",
            ));
        }
        Ok(())
    }
}
