//! A layer's `query`: which rows it means, and what it wants to know of them.

use axum::body::Bytes;
use platmap_formats::Geometry;
use platmap_formats::geometry::esri::{self, SpatialReference, srid_of_wkid};
use platmap_formats::geometry::{Bounds, Position};
use platmap_model::filter::{Comparison, Operand, Operator, SpatialPredicate};
use platmap_model::{BoolExp, Error, Literal};
use platmap_query::{Rows, Scan};
use serde_json::json;

use super::describe::{envelope, page_size};
use super::layer::{OBJECT_ID, Sublayer};
use super::limits::{FLAG, FormLimits};
use super::{Format, features, statistics};
use crate::Parameters;
use crate::answer::ListAnswer;
use crate::attribute::{LON_LAT, cast};
use crate::failure::{Answer, located, of_file};
use crate::filter::{self, Language};
use crate::parameters::{at_most, misuse, numbers};

/// These would narrow or change the answer, so they cannot be passed over as the many hints that clients send are.
const UNSUPPORTED: [&str; 9] = [
    "time",
    "having",
    "havingclause",
    "relationparam",
    "historicmoment",
    "gdbversion",
    "text",
    "fulltext",
    "uniqueids",
];

const MOST_IDS: usize = 100_000;

const METRES: [(&str, f64); 6] = [
    ("esriSRUnit_Meter", 1.0),
    ("esriSRUnit_Kilometer", 1000.0),
    ("esriSRUnit_Foot", 0.3048),
    ("esriSRUnit_StatuteMile", 1609.344),
    ("esriSRUnit_NauticalMile", 1852.0),
    ("esriSRUnit_USNauticalMile", 1853.248),
];

/// ArcGIS names a relation from the side of the query's geometry, and PostGIS from that of the row.
const RELATIONS: [(&str, Option<SpatialPredicate>); 8] = [
    (
        "esriSpatialRelIntersects",
        Some(SpatialPredicate::Intersects),
    ),
    ("esriSpatialRelContains", Some(SpatialPredicate::Within)),
    ("esriSpatialRelWithin", Some(SpatialPredicate::Contains)),
    ("esriSpatialRelCrosses", Some(SpatialPredicate::Crosses)),
    ("esriSpatialRelOverlaps", Some(SpatialPredicate::Overlaps)),
    ("esriSpatialRelTouches", Some(SpatialPredicate::Touches)),
    ("esriSpatialRelEnvelopeIntersects", None),
    ("esriSpatialRelIndexIntersects", None),
];

impl Parameters {
    fn one_of<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, Error> {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        self.read(name, &format!("one of {}", names.join(", ")), |text| {
            choices
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(text))
                .map(|(_, choice)| *choice)
        })
    }

    fn srid(&mut self, name: &str) -> Result<Option<i32>, Error> {
        self.read(name, "a spatial reference with a wkid", |text| {
            let described = || {
                serde_json::from_str::<SpatialReference>(&strict_json(text))
                    .ok()?
                    .srid()
            };
            text.parse()
                .ok()
                .map(srid_of_wkid)
                .or_else(described)
                .filter(|srid| *srid > 0)
        })
    }

    pub(super) fn length(&mut self, name: &str) -> Result<Option<f64>, Error> {
        let length = self.read(
            name,
            "a number, 0 or more",
            |text| match numbers(text)?[..] {
                [length] if length >= 0.0 => Some(length),
                _ => None,
            },
        );
        Ok(length?.filter(|length| *length > 0.0))
    }
}

/// ArcGIS's own examples leave the keys of a geometry without quotes.
fn strict_json(text: &str) -> String {
    if text.contains('"') {
        return text.to_owned();
    }
    let quote = |piece: &str| match piece.split_once(':') {
        Some((key, rest)) => format!("\"{}\":{rest}", key.trim().trim_matches('\'')),
        None => piece.to_owned(),
    };
    text.split_inclusive(['{', ',']).map(quote).collect()
}

/// About how many rings or lines a geometry has: each is a list that starts with a list.
fn count_parts(json: &str) -> usize {
    let after_brackets = json.split('[').skip(1);
    after_brackets.filter(|text| text.trim().is_empty()).count()
}

fn geometry(text: &str, limits: FormLimits) -> Result<(Option<Geometry>, Option<i32>), Error> {
    let most = limits.geometry_parts;
    // The list of the parts is one more.
    if count_parts(text) > most + 1 {
        return Err(misuse(format!(
            "it has more than {most} rings or lines; see {FLAG}"
        )));
    }
    let (mut geometry, srid) = match numbers(text).as_deref() {
        Some(&[x, y]) => (Some(Geometry::Point(Position::flat(x, y))), None),
        Some(&[west, south, east, north]) => {
            let mut bounds = Bounds::new([west, south, west, south]);
            bounds.add(Position::flat(east, north));
            (Some(bounds.to_geometry()), None)
        }
        _ => esri::read(&strict_json(text), false, limits.ring_tests).map_err(of_file)?,
    };
    geometry
        .as_mut()
        .map(Geometry::mend)
        .transpose()
        .map_err(of_file)?;
    Ok((geometry, srid))
}

fn area(
    sublayer: &Sublayer<'_>,
    parameters: &mut Parameters,
    default_srid: i32,
    limits: FormLimits,
) -> Result<BoolExp, Error> {
    let Some(text) = parameters.text("geometry")? else {
        return Ok(BoolExp::TRUE);
    };
    let (geometry, own_srid) =
        geometry(&text, limits).map_err(|error| located(error, "geometry"))?;
    let geometry = geometry.ok_or_else(|| misuse("geometry is empty"))?;
    let srid = own_srid
        .or(parameters.srid("inSR")?)
        .unwrap_or(default_srid);
    let relation = parameters
        .one_of("spatialRel", &RELATIONS)?
        .unwrap_or(Some(SpatialPredicate::Intersects));
    Ok(match (parameters.length("distance")?, relation) {
        (None, Some(relation)) => sublayer.spatial.relates(relation, &geometry, srid),
        (None, None) => sublayer.spatial.meets_box(geometry.bounds(), srid),
        (Some(distance), Some(SpatialPredicate::Intersects)) => {
            let metres = distance * parameters.one_of("units", &METRES)?.unwrap_or(1.0);
            sublayer.spatial.within_metres(&geometry, srid, metres)
        }
        (Some(_), _) => return Err(misuse("distance works only with esriSpatialRelIntersects")),
    })
}

fn listed_ids(text: &str) -> Result<Vec<Literal>, Error> {
    let ids = text
        .trim()
        .trim_matches(['[', ']'])
        .split(',')
        .map(str::trim);
    let read = |id: &str| match id.parse::<i64>() {
        Ok(id) => Ok(Literal::text(id.to_string())),
        Err(_) => Err(misuse(format!(
            "objectIds must be whole numbers between commas, not {id:?}"
        ))),
    };
    let ids = at_most(MOST_IDS, "objectIds", ids.filter(|id| !id.is_empty()))?;
    ids.into_iter().map(read).collect()
}

fn rows(
    sublayer: &Sublayer<'_>,
    parameters: &mut Parameters,
    default_srid: i32,
    limits: FormLimits,
) -> Result<Rows, Error> {
    let mut filter = area(sublayer, parameters, default_srid, limits)?;
    if let Some(text) = parameters.text("where")? {
        let parsed = filter::parse_within(
            &text,
            Language::Sql,
            &sublayer.dataset,
            limits.filter_tokens,
        );
        filter = filter.and(parsed.map_err(|error| located(error, "where"))?);
    }
    if let Some(text) = parameters.text("objectIds")? {
        let ids = listed_ids(&text)?;
        let mut id = sublayer.dataset.attribute(OBJECT_ID)?.value.clone();
        if ids
            .iter()
            .filter_map(Literal::as_text)
            .any(|id| id.parse::<i32>().is_err())
        {
            id = cast(id, "int8");
        }
        let among = Comparison::Operator(Operator::In, Operand::Literal(Literal::list(&ids)));
        filter = filter.and(BoolExp::Compare(id, among));
    }
    Ok(sublayer.rows(filter))
}

pub(super) async fn answer(
    sublayer: &Sublayer<'_>,
    mut parameters: Parameters,
    format: Format,
    limits: FormLimits,
) -> Answer {
    let (dataset, parameters) = (&sublayer.dataset, &mut parameters);
    let is_asked = |name: &&str| {
        parameters
            .get(name)
            .is_some_and(|value| value != "null,null")
    };
    if let Some(name) = UNSUPPORTED.into_iter().find(is_asked) {
        return Err(misuse(format!("the parameter {name} is not supported")).into());
    }
    let default_srid = parameters.srid("defaultSR")?.unwrap_or(LON_LAT);
    let srid = parameters.srid("outSR")?.unwrap_or(default_srid);
    let mut rows = rows(sublayer, parameters, default_srid, limits)?;
    let offset = parameters.count("resultOffset")?.unwrap_or(0);
    let asked = parameters
        .count::<u64>("resultRecordCount")?
        .filter(|count| *count > 0);
    let size = asked.unwrap_or(u64::MAX).min(page_size(dataset));
    let order = parameters.list("orderByFields")?.unwrap_or_default();
    let mut wants = |name| parameters.flag(name).map(Option::unwrap_or_default);
    let (count, extent, ids) = (
        wants("returnCountOnly")?,
        wants("returnExtentOnly")?,
        wants("returnIdsOnly")?,
    );

    if let Some(wanted) = parameters
        .json::<Vec<_>>("outStatistics")?
        .filter(|wanted| !wanted.is_empty())
    {
        if count || extent || ids {
            return Err(
                misuse("outStatistics cannot be combined with a count, an extent or ids").into(),
            );
        }
        let table = statistics::Table::new(dataset, parameters, wanted)?;
        return Ok(format.reply(
            table
                .answer(dataset, rows, &order, (offset, size), format)
                .await?,
        ));
    }
    let selection = features::Selection::new(sublayer, parameters, srid)?;
    selection.narrow(&mut rows);
    if count || extent {
        let mut answer = json!({});
        if count {
            answer["count"] = dataset.required_count(rows.clone()).await?.into();
        }
        if extent {
            answer["extent"] = envelope(
                dataset
                    .extent(rows, sublayer.spatial.in_system(srid))
                    .await?,
                srid,
            );
        }
        return Ok(format.value(&answer));
    }
    for item in &order {
        rows.order.push(
            dataset
                .order(item, false)
                .map_err(|error| located(error, "orderByFields"))?,
        );
    }
    rows.offset = offset;
    if ids {
        dataset.break_ties(&mut rows);
        return Ok(format.reply(
            object_ids(
                sublayer,
                Rows {
                    limit: asked,
                    ..rows
                },
                format,
            )
            .await?,
        ));
    }
    Ok(format.reply(
        selection
            .answer(
                Rows {
                    limit: Some(size),
                    ..rows
                },
                format,
            )
            .await?,
    ))
}

/// Not paged, since QGIS lists every id and then fetches features by them.
async fn object_ids(sublayer: &Sublayer<'_>, rows: Rows, format: Format) -> Result<Bytes, Error> {
    let id = sublayer.dataset.attribute(OBJECT_ID)?;
    let scan = Scan {
        rows,
        columns: vec![id.selected()],
    };
    let head = json!({"objectIdFieldName": OBJECT_ID});
    let mut list = ListAnswer::start(&head, "objectIds", format.style())?;
    let page = sublayer.dataset.page(scan, |row| {
        list.push(row, |out| id.read(row, 0).map(|id| id.write_json(out)))
    });
    let mut tail = json!({});
    if page.await?.more {
        tail["exceededTransferLimit"] = true.into();
    }
    list.finish(&tail)
}
