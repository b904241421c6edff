//! GeoJSON, as RFC 7946 has it.

use std::fs::File;
use std::io::{BufWriter, Write};

use super::writer::{Layout, Writer};
use crate::geometry::geojson;
use crate::{Geometry, Result, Value, write_json_text};

/// Writes JSON objects that all have the same members.
pub struct FeatureEncoder {
    /// Each as `"name":`, after a comma if it is not the first.
    keys: Vec<Vec<u8>>,
}

impl FeatureEncoder {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let key = |(index, name)| {
            let mut key = if index == 0 { Vec::new() } else { vec![b','] };
            write_json_text(name, &mut key);
            key.push(b':');
            key
        };
        Self {
            keys: names.into_iter().enumerate().map(key).collect(),
        }
    }

    pub fn object(&self, values: &[Value<'_>], out: &mut Vec<u8>) {
        out.push(b'{');
        for (key, value) in self.keys.iter().zip(values) {
            out.extend(key);
            value.write_json(out);
        }
        out.push(b'}');
    }

    pub fn feature(
        &self,
        id: Option<&Value<'_>>,
        values: &[Value<'_>],
        geometry: Option<Geometry>,
        out: &mut Vec<u8>,
    ) {
        out.extend(br#"{"type":"Feature","#);
        if let Some(id @ (Value::Integer(_) | Value::Text(_))) = id {
            out.extend(br#""id":"#);
            id.write_json(out);
            out.push(b',');
        }
        out.extend(br#""properties":"#);
        self.object(values, out);
        out.extend(br#","geometry":"#);
        geojson::write(geometry, out);
        out.push(b'}');
    }
}

pub(super) struct Collection {
    out: BufWriter<File>,
    encoder: FeatureEncoder,
    key: Option<usize>,
    line: Vec<u8>,
}

impl Collection {
    pub fn new(layout: &Layout, mut out: BufWriter<File>) -> Result<Self> {
        let mut start = br#"{"type":"FeatureCollection","name":"#.to_vec();
        write_json_text(&layout.name, &mut start);
        start.extend(br#","features":["#);
        out.write_all(&start)?;
        Ok(Self {
            out,
            encoder: FeatureEncoder::new(layout.fields.iter().map(|field| field.name.as_str())),
            key: layout.key,
            line: b"\n".to_vec(),
        })
    }
}

impl Writer for Collection {
    fn write(&mut self, values: &[Value<'_>], geometry: Option<Geometry>) -> Result<()> {
        let id = self.key.and_then(|key| values.get(key));
        self.encoder.feature(id, values, geometry, &mut self.line);
        self.out.write_all(&self.line)?;
        self.line.clear();
        self.line.extend(b",\n");
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.out.write_all(b"\n]}\n")?;
        Ok(self.out.flush()?)
    }
}
