//! Checks a GeoJSON geometry and rewrites it as EWKT, copying each coordinate digit for digit.

use crate::{Error, JsonText};

/// The SRID is that of the `crs` member, or 4326 without one. Altitudes are kept. A fourth ordinate is
/// refused, because GeoJSON gives it no meaning and dropping it would lose data.
pub fn to_ewkt(geometry: JsonText<'_>) -> Result<String, Error> {
    let members = Members::of(geometry);
    let srid = srid(members.crs).map_err(|error| error.under("crs"))?;
    let mut writer = Writer {
        text: format!("SRID={srid};"),
        altitudes: members.has_altitude(),
    };
    writer.geometry(&members)?;
    Ok(writer.text)
}

/// Those of a geometry, found in one pass over its text. A missing one is null.
struct Members<'a> {
    kind: JsonText<'a>,
    crs: JsonText<'a>,
    coordinates: JsonText<'a>,
    geometries: JsonText<'a>,
}

impl<'a> Members<'a> {
    fn of(geometry: JsonText<'a>) -> Self {
        let mut members = Self {
            kind: JsonText::NULL,
            crs: JsonText::NULL,
            coordinates: JsonText::NULL,
            geometries: JsonText::NULL,
        };
        for (key, value) in geometry.members().into_iter().flatten() {
            match &*key {
                "type" => members.kind = value,
                "crs" => members.crs = value,
                "coordinates" => members.coordinates = value,
                "geometries" => members.geometries = value,
                _ => {}
            }
        }
        members
    }

    /// A position is what lies between an opening bracket and the closing one that follows it directly.
    /// Anything else among the coordinates is refused when they are written.
    fn has_altitude(&self) -> bool {
        let after_brackets = self.coordinates.text().split('[');
        let mut positions = after_brackets.filter_map(|rest| Some(rest.split_once(']')?.0));
        let mut parts = self.geometries.items().into_iter().flatten();
        positions.any(|position| position.split(',').nth(2).is_some())
            || parts.any(|part| Self::of(part).has_altitude())
    }
}

fn fault(message: impl AsRef<str>) -> Error {
    Error::unreadable(format!("invalid GeoJSON: {}", message.as_ref()))
}

fn srid(crs: JsonText<'_>) -> Result<u32, Error> {
    let name = crs
        .get("properties")
        .get("name")
        .as_str()
        .unwrap_or_default();
    if crs.is_null() || name.ends_with("CRS84") {
        return Ok(4326);
    }
    let code = name
        .rsplit([':', '/'])
        .next()
        .and_then(|code| code.parse().ok());
    code.filter(|_| name.contains("EPSG") || name.contains("ESRI"))
        .ok_or_else(|| {
            fault(r#"expected a crs such as {"type": "name", "properties": {"name": "EPSG:3857"}}"#)
        })
}

struct Writer {
    text: String,
    /// Whether any position has an altitude. PostGIS needs all or none, so the others get 0.
    altitudes: bool,
}

type Part = fn(&mut Writer, JsonText<'_>) -> Result<(), Error>;

impl Writer {
    fn geometry(&mut self, geometry: &Members<'_>) -> Result<(), Error> {
        let kind = geometry.kind.as_str().unwrap_or_default();
        let (member, write): (&str, Part) = match &*kind {
            "Point" => ("coordinates", Self::point),
            "MultiPoint" => ("coordinates", |writer, points| {
                writer.list(points, Self::position)
            }),
            "LineString" => ("coordinates", Self::line),
            "MultiLineString" => ("coordinates", |writer, lines| {
                writer.list(lines, Self::line)
            }),
            "Polygon" => ("coordinates", Self::polygon),
            "MultiPolygon" => ("coordinates", |writer, polygons| {
                writer.list(polygons, Self::polygon)
            }),
            "GeometryCollection" => ("geometries", |writer, parts| {
                writer.list(parts, |writer, part| writer.geometry(&Members::of(part)))
            }),
            "Feature" | "FeatureCollection" => {
                return Err(fault(format!(
                    "expected a geometry, found a {kind}; send its \"geometry\" member"
                )));
            }
            _ => {
                return Err(fault(
                    "\"type\" must be Point, LineString or Polygon, one of them with Multi in front, or GeometryCollection",
                ));
            }
        };
        self.text.push_str(&kind);
        if self.altitudes {
            self.text.push_str(" Z");
        }
        let content = match member {
            "geometries" => geometry.geometries,
            _ => geometry.coordinates,
        };
        write(self, content).map_err(|error| error.under(member))
    }

    fn point(&mut self, position: JsonText<'_>) -> Result<(), Error> {
        if items(position)?.next().is_none() {
            return self.list(position, Self::position);
        }
        self.text.push('(');
        self.position(position)?;
        self.text.push(')');
        Ok(())
    }

    fn line(&mut self, line: JsonText<'_>) -> Result<(), Error> {
        if items(line)?.take(2).count() == 1 {
            return Err(fault("a line needs at least 2 positions"));
        }
        self.list(line, Self::position)
    }

    fn polygon(&mut self, rings: JsonText<'_>) -> Result<(), Error> {
        self.list(rings, Self::ring)
    }

    fn ring(&mut self, ring: JsonText<'_>) -> Result<(), Error> {
        let mut positions = items(ring)?;
        let (Some(first), Some(last)) = (positions.next(), positions.skip(2).last()) else {
            return Err(fault("a ring needs at least 4 positions"));
        };
        self.list(ring, Self::position)?;
        let place = |position| Ok::<_, Error>(items(position)?.take(2).map(finite));
        if place(first)?.ne(place(last)?) {
            return Err(fault("a ring must end at its first position"));
        }
        Ok(())
    }

    fn position(&mut self, position: JsonText<'_>) -> Result<(), Error> {
        let ordinates = items(position)?;
        let count = ordinates.clone().count();
        if !(2..=3).contains(&count) {
            return Err(fault(format!("a position has 2 or 3 numbers, not {count}")));
        }
        for (axis, ordinate) in ordinates.enumerate() {
            if finite(ordinate).is_none() {
                let message = format!("expected a finite number, found {}", ordinate.describe());
                return Err(fault(message).at(axis));
            }
            if axis > 0 {
                self.text.push(' ');
            }
            self.text.push_str(ordinate.text());
        }
        if self.altitudes && count == 2 {
            self.text.push_str(" 0");
        }
        Ok(())
    }

    fn list(&mut self, list: JsonText<'_>, write: Part) -> Result<(), Error> {
        let mut end = " EMPTY";
        for (index, item) in items(list)?.enumerate() {
            self.text.push(if index == 0 { '(' } else { ',' });
            write(self, item).map_err(|error| error.at(index))?;
            end = ")";
        }
        self.text.push_str(end);
        Ok(())
    }
}

fn items(list: JsonText<'_>) -> Result<impl Iterator<Item = JsonText<'_>> + Clone, Error> {
    list.items()
        .ok_or_else(|| fault(format!("expected a list, found {}", list.describe())))
}

fn finite(ordinate: JsonText<'_>) -> Option<f64> {
    let number = ordinate.as_number()?.parse::<f64>().ok();
    number.filter(|number| number.is_finite())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn to_ewkt(geometry: &serde_json::Value) -> Result<String, Error> {
        super::to_ewkt(JsonText::parse(format!("{geometry:#}").as_bytes()).unwrap())
    }

    #[test]
    fn one_altitude_gives_every_position_one() {
        let line = json!({"type": "LineString", "coordinates": [[1, 2, 3], [4.5, 5]]});
        assert_eq!(
            to_ewkt(&line).unwrap(),
            "SRID=4326;LineString Z(1 2 3,4.5 5 0)"
        );
    }

    #[test]
    fn the_crs_member_sets_the_srid() {
        for name in [
            "EPSG:3857",
            "urn:ogc:def:crs:EPSG::3857",
            "http://www.opengis.net/def/crs/EPSG/0/3857",
        ] {
            let point =
                json!({"type": "Point", "coordinates": [], "crs": {"properties": {"name": name}}});
            assert_eq!(to_ewkt(&point).unwrap(), "SRID=3857;Point EMPTY");
        }
    }

    #[test]
    fn a_fault_is_named_with_its_place() {
        let polygon =
            json!({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1, 0, 7], [0, 0]]]});
        let error = to_ewkt(&polygon).unwrap_err();
        assert_eq!(error.path(), "$.coordinates[0][2]");
        assert_eq!(
            error.message,
            "invalid GeoJSON: a position has 2 or 3 numbers, not 4"
        );
    }
}
