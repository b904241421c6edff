//! KML: the placemarks of every folder, with their names, descriptions and extended data.

use std::io::BufReader;
use std::mem;

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::budget::{Budget, Metered};
use super::crs::Crs;
use super::info::{FieldInfo, FileInfo};
use super::reader::{FORMATS, Reader, Sink};
use super::record::{Place, Record};
use super::text::Text;
use crate::error::excerpt;
use crate::geometry::{Path, Position};
use crate::{Error, Geometry, Kind, Result, Value};

const DEEPEST: usize = 256;

/// Several documents are the parts of one KMZ.
struct Kml(Vec<Text>);

pub(super) fn open(texts: Vec<Text>, info: &mut FileInfo) -> Result<Box<dyn Reader>> {
    let start = texts
        .first()
        .map(Text::start)
        .transpose()?
        .unwrap_or_default();
    if !["<kml", ":kml", "<Placemark"]
        .iter()
        .any(|tag| start.contains(tag))
    {
        return Err(Error::invalid(format!(
            "the file is XML, but not {FORMATS}"
        )));
    }
    info.format = "KML";
    info.untyped = true;
    info.crs = Some(Crs::LONGITUDE_LATITUDE);
    Ok(Box::new(Kml(texts)))
}

fn broken(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the XML is broken: {cause}"))
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Result<String> {
    let Some(attribute) = element.try_get_attribute(name).map_err(broken)? else {
        return Ok(String::new());
    };
    let value = attribute.normalized_value(XmlVersion::Implicit1_0);
    Ok(value.map_err(broken)?.into_owned())
}

fn position<'a>(numbers: impl Iterator<Item = &'a str>, text: &str) -> Result<Position> {
    let numbers: Result<Vec<f64>, _> = numbers.take(4).map(str::parse).collect();
    match numbers.as_deref() {
        Ok(&[x, y]) => Ok(Position::flat(x, y)),
        Ok(&[x, y, z]) => Ok(Position { x, y, z: Some(z) }),
        _ => Err(Error::invalid(format!(
            "{} is not a longitude and a latitude",
            excerpt(text)
        ))),
    }
}

/// White space separates positions, but people put it after commas too.
fn without_space_at_commas(text: &str) -> String {
    let mut tight = String::with_capacity(text.len());
    for piece in text.split(',') {
        tight.extend([piece.trim(), ","]);
    }
    tight.pop();
    tight
}

/// What has been read of the document, and of the placemark that is open.
#[derive(Default)]
struct State {
    open: Vec<String>,
    text: String,
    count: u64,
    record: Option<Record>,
    data_name: String,
    path: Path,
    rings: Vec<Path>,
    parts: Vec<Geometry>,
    multiple: bool,
    /// With its rings and parts.
    vertices: usize,
}

impl State {
    fn start(&mut self, element: &BytesStart<'_>, info: &mut FileInfo) -> Result<()> {
        info.check_name(element.name().as_ref())?;
        let name = element.local_name().as_ref().to_owned();
        match name.as_str() {
            _ if self.open.len() > DEEPEST => return Err(broken("it is nested too deeply")),
            "Placemark" => {
                self.count += 1;
                self.record = Some(Record::new(Place("placemark", self.count)));
                self.path.clear();
                self.rings.clear();
                self.parts.clear();
                self.vertices = 0;
            }
            "Data" | "SimpleData" => self.data_name = attribute(element, "name")?,
            "SimpleField" if attribute(element, "type")?.ends_with("string") => {
                let declared = Some(Kind::Text);
                let field = FieldInfo {
                    declared,
                    ..FieldInfo::default()
                };
                info.field(&attribute(element, "name")?, field)?;
            }
            "MultiGeometry" | "MultiTrack" => self.multiple = true,
            "NetworkLink" => info.note("links to other files are not followed"),
            "GroundOverlay" | "Model" => info.note("overlays and models are left out"),
            _ => {}
        }
        self.open.push(name);
        // A description may hold markup, whose text is part of it.
        if !self.within_description() {
            self.text.clear();
        }
        Ok(())
    }

    fn within_description(&self) -> bool {
        self.open
            .iter()
            .rev()
            .skip(1)
            .any(|name| name == "description")
    }

    fn set(&mut self, name: &str, declared: Option<Kind>, info: &mut FileInfo) -> Result<()> {
        if let Some(record) = &mut self.record {
            let field = info.field(
                name,
                FieldInfo {
                    declared,
                    ..FieldInfo::default()
                },
            )?;
            record.values.retain(|(other, _)| *other != field);
            record.values.push((
                field,
                match self.text.trim() {
                    "" => Value::Null,
                    text => Value::Text(text.to_owned().into()),
                },
            ));
        }
        Ok(())
    }

    fn add_vertices(&mut self, count: usize, budget: &Budget) -> Result<()> {
        self.vertices += count;
        budget.allow_vertices(self.vertices)
    }

    fn read_coordinates(&mut self, budget: &Budget) -> Result<()> {
        let text = without_space_at_commas(&self.text);
        self.add_vertices(text.split_whitespace().count(), budget)?;
        let read = |tuple: &str| position(tuple.split_terminator(','), tuple);
        self.path = text.split_whitespace().map(read).collect::<Result<_>>()?;
        Ok(())
    }

    /// Gives the record, if this was the end of a placemark.
    fn end(&mut self, info: &mut FileInfo, budget: &Budget) -> Result<Option<Record>> {
        let name = self.open.pop().unwrap_or_default();
        let parent = self.open.last().cloned().unwrap_or_default();
        if matches!(
            name.as_str(),
            "coord" | "LinearRing" | "LineString" | "Track" | "Polygon"
        ) {
            self.add_vertices(1, budget)?;
        }
        match (name.as_str(), parent.as_str()) {
            _ if self.record.is_none() => {}
            ("name" | "description", "Placemark") => self.set(&name, Some(Kind::Text), info)?,
            ("SimpleData", _) | ("value", "Data") => {
                self.set(&self.data_name.clone(), None, info)?;
            }
            ("when", "TimeStamp") => self.set("timestamp", None, info)?,
            ("begin" | "end", "TimeSpan") => self.set(&name, None, info)?,
            ("coordinates", _) => self.read_coordinates(budget)?,
            ("coord", "Track") => self
                .path
                .push(position(self.text.split_whitespace(), &self.text)?),
            ("Point", _) => self.parts.extend(self.path.drain(..).map(Geometry::Point)),
            ("LinearRing", "outerBoundaryIs") => {
                let last = self.rings.len();
                self.rings.push(mem::take(&mut self.path));
                self.rings.swap(0, last);
            }
            ("LinearRing", "innerBoundaryIs") => self.rings.push(mem::take(&mut self.path)),
            ("LineString" | "LinearRing" | "Track", _) => {
                self.parts.push(Geometry::Line(mem::take(&mut self.path)));
            }
            ("Polygon", _) => self
                .parts
                .push(Geometry::Polygon(mem::take(&mut self.rings))),
            ("Placemark", _) => {
                let geometry = Geometry::gather(mem::take(&mut self.parts));
                let mut geometry = geometry.and_then(Geometry::without_empty_parts);
                if !mem::take(&mut self.multiple) {
                    geometry = geometry.map(Geometry::into_single);
                }
                return Ok(self
                    .record
                    .take()
                    .map(|record| Record { geometry, ..record }));
            }
            _ => {}
        }
        Ok(None)
    }

    fn step(
        &mut self,
        event: Event<'_>,
        info: &mut FileInfo,
        budget: &Budget,
    ) -> Result<Option<Record>> {
        match event {
            Event::Start(element) => self.start(&element, info)?,
            Event::End(_) => return self.end(info, budget),
            Event::Text(text) => self.text += &text.xml10_content(),
            Event::CData(text) => self.text += &text.xml10_content(),
            // Entities that a document defines are not expanded, so it cannot grow or read files.
            Event::GeneralRef(entity) => {
                let character = entity.resolve_char_ref().map_err(broken)?.map(String::from);
                let text = character.as_deref().or(resolve_predefined_entity(&entity));
                self.text += text.ok_or_else(|| broken(format!("&{}; is not known", &*entity)))?;
            }
            Event::Eof if !self.open.is_empty() => return Err(broken("it may be cut short")),
            _ => {}
        }
        // A description's text may run on over many placemarks.
        budget.allow_bytes(self.text.len())?;
        Ok(None)
    }

    fn read(
        &mut self,
        text: &Text,
        info: &mut FileInfo,
        budget: &Budget,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let input = BufReader::new(Metered::new(text.reader()?, |bytes| {
            budget.allow_bytes(bytes)
        }));
        let mut reader = quick_xml::Reader::from_reader(input);
        reader.config_mut().expand_empty_elements = true;
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            let event = reader.read_event_into(&mut buffer);
            let refusal = reader.get_mut().get_mut().refusal.take();
            let event = event.map_err(|cause| refusal.unwrap_or_else(|| broken(cause)));
            let ended = matches!(event, Ok(Event::Eof));
            let record = event.and_then(|event| self.step(event, info, budget));
            let place = Place(
                if self.record.is_some() {
                    "placemark"
                } else {
                    "after placemark"
                },
                self.count,
            );
            if let Some(record) = record.map_err(|error| error.at(place))? {
                reader.get_mut().get_mut().next_record();
                sink(record, info)?;
            }
            if ended {
                return Ok(());
            }
        }
    }
}

impl Reader for Kml {
    fn read(&mut self, info: &mut FileInfo, budget: &Budget, sink: &mut Sink<'_>) -> Result<()> {
        let mut state = State::default();
        self.0
            .iter()
            .try_for_each(|text| state.read(text, info, budget, sink))
    }
}
