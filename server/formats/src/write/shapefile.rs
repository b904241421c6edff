//! A zip of Shapefiles: one for each family of geometry, since a Shapefile holds only one.
//!
//! The `shapefile` crate cannot write a feature without a geometry.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::dbf;
use super::temporary::{reread, spool};
use super::writer::{Layout, Writer};
use crate::geometry::{Bounds, Family, Winding};
use crate::names::identifier;
use crate::{Error, Geometry, Result, Value};

const HEADER: usize = 100;
const LARGEST: usize = i32::MAX as usize;
const WGS_84: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;

pub(super) struct Archive {
    layout: Layout,
    out: BufWriter<File>,
    parts: Vec<Part>,
}

/// A family, and whether it has altitudes.
type Class = (Family, bool);

struct Part {
    /// Unknown until a feature has a geometry.
    class: Option<Class>,
    shapes: BufWriter<File>,
    index: BufWriter<File>,
    table: dbf::Table,
    count: usize,
    size: usize,
    bounds: Bounds,
    altitudes: [f64; 2],
}

fn type_code((family, z): Class) -> u32 {
    let flat = match family {
        Family::Points => 1,
        Family::Lines => 3,
        Family::Polygons => 5,
        Family::MultiPoints => 8,
    };
    flat + if z { 10 } else { 0 }
}

/// Counts and sizes are all below [`LARGEST`] by the time that they are kept.
fn word(number: usize) -> u32 {
    number.try_into().unwrap_or(u32::MAX)
}

fn too_large() -> Error {
    Error::TooLarge("a Shapefile holds at most 2 GB; choose fewer rows, or a GeoPackage".into())
}

fn floats(out: &mut Vec<u8>, floats: impl IntoIterator<Item = f64>) {
    out.extend(floats.into_iter().flat_map(f64::to_le_bytes));
}

impl Part {
    fn new(layout: &Layout) -> Result<Self> {
        Ok(Self {
            class: None,
            shapes: spool()?,
            index: spool()?,
            table: dbf::Table::new(&layout.fields)?,
            count: 0,
            size: HEADER,
            bounds: Bounds::EMPTY,
            altitudes: [0.0; 2],
        })
    }

    fn record(&mut self, mut geometry: Geometry, class @ (family, z): Class) -> Vec<u8> {
        geometry.orient(Winding::Clockwise);
        let (bounds, paths) = (geometry.bounds(), geometry.paths());
        self.bounds.merge(bounds);
        let mut out = type_code(class).to_le_bytes().to_vec();
        if family != Family::Points {
            floats(&mut out, bounds.sides());
            let mut counts = vec![geometry.positions().count()];
            if family != Family::MultiPoints {
                counts.insert(0, paths.len());
                let mut next = 0;
                counts.extend(paths.iter().map(|path| {
                    next += path.len();
                    next - path.len()
                }));
            }
            out.extend(
                counts
                    .into_iter()
                    .flat_map(|count| word(count).to_le_bytes()),
            );
        }
        floats(&mut out, geometry.positions().flat_map(|at| [at.x, at.y]));
        if z {
            let altitudes = geometry.positions().map(|at| at.z.unwrap_or(0.0));
            let widen = |[low, high]: [f64; 2], z: f64| [low.min(z), high.max(z)];
            self.altitudes = altitudes.clone().fold(self.altitudes, widen);
            if family != Family::Points {
                floats(
                    &mut out,
                    altitudes.clone().fold([f64::MAX, f64::MIN], widen),
                );
            }
            floats(&mut out, altitudes);
        }
        out
    }

    fn write(&mut self, values: &[Value<'_>], geometry: Option<Geometry>) -> Result<()> {
        let record = match geometry.zip(self.class) {
            Some((geometry, class)) => self.record(geometry, class),
            None => vec![0; 4],
        };
        self.count += 1;
        // The format measures in 16-bit words.
        let length = word(record.len() / 2).to_be_bytes();
        self.index
            .write_all(&[word(self.size / 2).to_be_bytes(), length].concat())?;
        self.shapes
            .write_all(&[word(self.count).to_be_bytes(), length].concat())?;
        self.shapes.write_all(&record)?;
        self.size += 8 + record.len();
        self.table.write(values)?;
        if self.size > LARGEST || self.table.size() > LARGEST as u64 {
            return Err(too_large());
        }
        Ok(())
    }

    fn header(&self, size: usize) -> Vec<u8> {
        let mut out = 9994_u32.to_be_bytes().to_vec();
        out.resize(24, 0);
        out.extend(word(size / 2).to_be_bytes());
        out.extend(1000_u32.to_le_bytes());
        out.extend(self.class.map_or(0, type_code).to_le_bytes());
        if !self.bounds.is_empty() {
            floats(
                &mut out,
                self.bounds.sides().into_iter().chain(self.altitudes),
            );
        }
        out.resize(HEADER, 0);
        out
    }

    fn finish(self, name: &str, zip: &mut ZipWriter<BufWriter<File>>) -> Result<()> {
        let (shp, shx) = (self.header(self.size), self.header(HEADER + 8 * self.count));
        for (extension, header, body) in [("shp", shp, self.shapes), ("shx", shx, self.index)] {
            member(zip, &format!("{name}.{extension}"), &header)?;
            io::copy(&mut reread(body)?, zip)?;
        }
        member(zip, &format!("{name}.prj"), WGS_84.as_bytes())?;
        member(zip, &format!("{name}.cpg"), b"UTF-8")?;
        member(zip, &format!("{name}.dbf"), b"")?;
        let mut buffered = BufWriter::new(zip);
        self.table.finish(&mut buffered)?;
        Ok(buffered.flush()?)
    }
}

fn member(zip: &mut ZipWriter<BufWriter<File>>, name: &str, start: &[u8]) -> io::Result<()> {
    // Coordinates barely compress, so more effort buys nothing.
    let options = SimpleFileOptions::default().compression_level(Some(2));
    zip.start_file(name, options)?;
    zip.write_all(start)
}

impl Archive {
    pub fn new(layout: Layout, out: BufWriter<File>) -> Self {
        let parts = Vec::new();
        Self { layout, out, parts }
    }

    /// Features without a geometry join the first Shapefile.
    fn part(&mut self, class: Option<Class>) -> Result<&mut Part> {
        let fits = |part: &Part| class.is_none() || part.class.is_none() || part.class == class;
        let place = self.parts.iter().position(fits).unwrap_or(self.parts.len());
        if place == self.parts.len() {
            self.parts.push(Part::new(&self.layout)?);
        }
        let part = &mut self.parts[place];
        part.class = part.class.or(class);
        Ok(part)
    }
}

impl Writer for Archive {
    fn write(&mut self, values: &[Value<'_>], geometry: Option<Geometry>) -> Result<()> {
        let Some(geometry) = geometry else {
            return self.part(None)?.write(values, None);
        };
        let z = geometry.has_z();
        if let Some(family) = geometry.shape().family() {
            return self.part(Some((family, z)))?.write(values, Some(geometry));
        }
        for family in Family::ALL {
            if let Some(share) = geometry.clone().into_family(family) {
                self.part(Some((family, z)))?.write(values, Some(share))?;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let declared = self.layout.shape.and_then(crate::geometry::Shape::family);
        let first = self.part(None)?;
        first.class = first.class.or(declared.map(|family| (family, false)));
        let (name, several) = (identifier(&self.layout.name), self.parts.len() > 1);
        let mut zip = ZipWriter::new(self.out);
        let mut losses = BTreeSet::new();
        for mut part in self.parts {
            losses.append(&mut part.table.losses);
            let name = match part.class.filter(|_| several) {
                Some((family, z)) => {
                    format!("{name}_{}{}", family.name(), if z { "_z" } else { "" })
                }
                None => name.clone(),
            };
            part.finish(&name, &mut zip)?;
        }
        if !losses.is_empty() {
            let lines = Vec::from_iter(losses).join("\r\n");
            let text = format!("The Shapefile format forced these changes.\r\n\r\n{lines}\r\n");
            member(&mut zip, "README.txt", text.as_bytes())?;
        }
        Ok(zip.finish().map_err(io::Error::from)?.flush()?)
    }
}
