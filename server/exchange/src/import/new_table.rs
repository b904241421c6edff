//! Designs a table for a file, and creates, fills, indexes and tracks it.

use platmap_formats::Kind;
use platmap_formats::geometry::Shape;
use platmap_formats::names::{Namer, identifier, snake_case};
use platmap_formats::read::{About, Role, Source, Survey};
use platmap_model::{DataType, Error, QualifiedName, SourceName};
use platmap_query::{Lane, NewColumn, NewGeometry, NewTable};

use super::fields::Choice;
use super::load::Loader;
use super::options::{GEOMETRY, Options};
use super::plan::Plan;
use super::{Import, Report, Reporter};
use crate::attribute::LON_LAT;
use crate::failure::of_machine;
use crate::parameters::misuse;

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
fn shape_name(survey: &Survey) -> &'static str {
    match survey.shapes.as_slice() {
        [only] => only.name(),
        [first, second] if first.multiple() == second.multiple() => Shape::multiple(*first).name(),
        _ => "Geometry",
    }
}

/// The table, and the column of each field.
fn design(
    name: &str,
    about: &About,
    survey: &Survey,
    options: &Options,
) -> (NewTable, Vec<Option<String>>) {
    let mut taken = Namer::new(LONGEST_NAME);
    for name in SYSTEM_COLUMNS {
        taken.claim(name);
    }
    let geometry = (!survey.shapes.is_empty() && !options.skips(GEOMETRY)).then(|| NewGeometry {
        name: taken.claim(options.renamed(GEOMETRY).unwrap_or("geom")),
        shape: shape_name(survey),
        z: survey.has_z,
        srid: LON_LAT,
    });
    let fields = || {
        about
            .fields
            .iter()
            .enumerate()
            .filter(|(_, (name, _))| !options.skips(name))
    };
    let keys = fields().filter(|(place, _)| survey.is_key(*place));
    let key = keys
        .min_by_key(|(_, (_, field))| field.role != Role::Data)
        .map(|(place, _)| place);

    let (mut columns, mut names) = (Vec::new(), vec![None; about.fields.len()]);
    for (place, (name, field)) in fields() {
        let profile = &survey.profiles[place];
        let is_spare = match field.role {
            Role::Data => profile.filled == 0 && name.starts_with("column_"),
            Role::Coordinate => geometry.is_some(),
            Role::FeatureId => survey.is_key(place),
        };
        if is_spare || key == Some(place) {
            continue;
        }
        let wanted = match identifier(&snake_case(name)) {
            plain if plain.starts_with("__") || plain == "_" => format!("column_{}", place + 1),
            plain => plain,
        };
        let name = taken.claim(options.renamed(name).unwrap_or(&wanted));
        names[place] = Some(name.clone());
        columns.push(NewColumn {
            name,
            data_type: data_type(profile.kind, options.time_zone.is_some()),
        });
    }
    let renamed_key = key.and_then(|place| options.renamed(about.fields.get_index(place)?.0));
    let is_taken = columns.iter().any(|column| column.name == "id");
    let key_column = NewColumn {
        name: taken.claim(renamed_key.unwrap_or(if is_taken { "fid" } else { "id" })),
        data_type: data_type(
            key.and_then(|place| survey.profiles[place].kind)
                .or(Some(Kind::Integer)),
            false,
        ),
    };
    if let Some(place) = key {
        names[place] = Some(key_column.name.clone());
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

impl Import<'_> {
    fn source_name(&self) -> SourceName {
        let mut all = self.caller.snapshot.databases().keys();
        let only = all.next().filter(|_| all.next().is_none());
        self.options
            .source
            .as_ref()
            .or(only)
            .cloned()
            .unwrap_or_default()
    }

    pub(super) async fn create(
        self,
        source: Source,
        survey: &Survey,
        progress: Reporter,
    ) -> Result<Report, Error> {
        let (options, session, about) = (&self.options, &self.caller.session, &source.about);
        options.check_names(about)?;
        if !options.set.is_empty() {
            return Err(misuse("set needs a table that exists"));
        }
        if survey.rows == 0 {
            return Err(Error::unreadable(
                "the file has no rows, so there is nothing to make a table of",
            ));
        }
        let (design, names) = design(self.name, about, survey, options);
        let source_name = self.source_name();
        let database = self.caller.snapshot.database(&source_name)?;
        let mut transaction = database.begin(Lane::Bulk, session, &[]).await?;
        let created = transaction
            .create_table(design, &source_name, session)
            .await?;
        let (catalog, table) = (created.catalog(), created.table());
        let column = |name: Option<&String>| table.column(name?).cloned();
        let choice = Choice {
            fields: names.iter().map(|name| column(name.as_ref())).collect(),
            geometry: table
                .columns()
                .find(|column| column.data_type.spatial().is_some())
                .cloned(),
            constants: Vec::new(),
        };
        let plan = Plan::new(table, &choice, about, survey, options)?;
        let report = self.report(&plan, &source, survey);
        let loader = Loader {
            catalog,
            session,
            table,
            database,
        };
        loader
            .load(&mut transaction, source, plan, survey.rows, &progress)
            .await?;
        if options.dry_run {
            return transaction.rehearse().await.map(|()| report);
        }
        transaction.index(&created).await?;

        // On a task of its own, so that a caller who hangs up cannot leave a table that is not tracked.
        let (database, track) = (database.clone(), self.importer.track.clone());
        let publishing = tokio::spawn(platmap_telemetry::carry(async move {
            transaction.commit().await?;
            let tracked = track(source_name, created.table().name.clone()).await;
            if tracked.is_err() {
                database.discard(created).await?;
            }
            tracked
        }));
        publishing.await.map_err(of_machine)?.map(|()| report)
    }
}
