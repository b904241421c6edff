//! Chooses the columns, types and key of a new table for a file.

use platmap_formats::Kind;
use platmap_formats::geometry::Shape;
use platmap_formats::names::{Namer, identifier, snake_case};
use platmap_formats::read::{FieldRole, FileInfo, FileProfile};
use platmap_layers::LON_LAT;
use platmap_model::{DataType, QualifiedName};
use platmap_query::{NewColumn, NewGeometry, NewTable};

use super::options::{GEOMETRY, Options};

pub(super) const LONGEST_NAME: usize = 63;
const SYSTEM_COLUMNS: [&str; 6] = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

fn data_type(kind: Option<Kind>, has_zone: bool) -> DataType {
    DataType::built_in(match kind {
        Some(Kind::Boolean) => "bool",
        Some(Kind::Integer) => "int4",
        Some(Kind::BigInteger) => "int8",
        Some(Kind::Float) => "float8",
        Some(Kind::Decimal) => "numeric",
        Some(Kind::Json) => "jsonb",
        Some(Kind::Date) => "date",
        Some(Kind::DateTime) if !has_zone => "timestamp",
        Some(Kind::DateTime | Kind::Instant) => "timestamptz",
        Some(Kind::Text) | None => "text",
    })
}

/// The narrowest type that holds every geometry.
fn shape_name(profile: &FileProfile) -> &'static str {
    match profile.shapes.as_slice() {
        [only] => only.name(),
        [first, second] if first.multiple() == second.multiple() => Shape::multiple(*first).name(),
        _ => "Geometry",
    }
}

/// The table, and the column of each field.
pub(super) fn design(
    name: &str,
    info: &FileInfo,
    profile: &FileProfile,
    options: &Options,
) -> (NewTable, Vec<Option<String>>) {
    let mut taken = Namer::new(LONGEST_NAME);
    for name in SYSTEM_COLUMNS {
        taken.claim(name);
    }
    let geometry = (!profile.shapes.is_empty() && !options.skips(GEOMETRY)).then(|| NewGeometry {
        name: taken.claim(options.renamed(GEOMETRY).unwrap_or("geom")),
        shape: shape_name(profile),
        z: profile.has_z,
        srid: LON_LAT,
    });
    let fields = || {
        info.fields
            .iter()
            .enumerate()
            .filter(|(_, (name, _))| !options.skips(name))
    };
    let keys = fields().filter(|(index, _)| profile.is_key(*index));
    let key = keys
        .min_by_key(|(_, (_, field))| field.role != FieldRole::Data)
        .map(|(index, _)| index);

    let (mut columns, mut names) = (Vec::new(), vec![None; info.fields.len()]);
    for (index, (name, field)) in fields() {
        let field_profile = &profile.fields[index];
        let is_spare = match field.role {
            FieldRole::Data => field_profile.filled == 0 && name.starts_with("column_"),
            FieldRole::Coordinate => geometry.is_some(),
            FieldRole::FeatureId => profile.is_key(index),
        };
        if is_spare || key == Some(index) {
            continue;
        }
        let wanted = match identifier(&snake_case(name)) {
            plain if plain.starts_with("__") || plain == "_" => format!("column_{}", index + 1),
            plain => plain,
        };
        let name = taken.claim(options.renamed(name).unwrap_or(&wanted));
        names[index] = Some(name.clone());
        columns.push(NewColumn {
            name,
            data_type: data_type(field_profile.kind, options.time_zone.is_some()),
        });
    }
    let renamed_key = key.and_then(|index| options.renamed(info.fields.get_index(index)?.0));
    let is_taken = columns.iter().any(|column| column.name == "id");
    let key_column = NewColumn {
        name: taken.claim(renamed_key.unwrap_or(if is_taken { "fid" } else { "id" })),
        data_type: data_type(
            key.and_then(|index| profile.fields[index].kind)
                .or(Some(Kind::Integer)),
            false,
        ),
    };
    if let Some(index) = key {
        names[index] = Some(key_column.name.clone());
    }
    let name = QualifiedName::new("public", name);
    (
        NewTable {
            name,
            key: key_column,
            columns,
            geometry,
        },
        names,
    )
}
