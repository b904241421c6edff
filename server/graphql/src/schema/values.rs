//! The types of single values, and of the ways to compare them.

use apollo_compiler::{Name, ast};
use platmap_model::catalog::EnumTable;
use platmap_model::filter::{OperandType, Operator, SpatialPredicate};
use platmap_model::metadata::NamingConvention;
use platmap_model::{DataType, SourceName, TypeKind, is_graphql_name};

use super::key::{Same, Shared};
use super::names::{Naming, Stem};
use super::{Body, Input, Key, Member, Reference, Schema, boolean, float, int, scalar, string};

const DIRECTIONS: [&str; 6] = [
    "asc",
    "asc_nulls_first",
    "asc_nulls_last",
    "desc",
    "desc_nulls_first",
    "desc_nulls_last",
];

impl Schema<'_> {
    pub(super) fn value_type(self, data_type: &DataType) -> Reference {
        let mut reference = match &data_type.kind {
            TypeKind::Array(item) => self.value_type(item).list(),
            _ => scalar(Name::new_unchecked(&self.scalar_name(data_type))),
        };
        if matches!(data_type.kind, TypeKind::Array(_) | TypeKind::Enum) {
            reference.aliased = Some(data_type.clone().into());
        }
        reference
    }

    pub(super) fn shared(self, shared: Shared, naming: Naming<'_>) -> Reference {
        self.refer(Key::Shared(shared, naming.convention))
    }

    fn scalar_name(self, data_type: &DataType) -> String {
        let name = data_type.name.name.as_str();
        let is_row = || {
            let mut tables = self.catalog.tables().iter();
            tables.any(|table| table.name == data_type.name)
        };
        match &data_type.kind {
            _ if data_type.agent.is_some() && is_graphql_name(name) => name,
            TypeKind::Boolean => "Boolean",
            TypeKind::SmallInt => "smallint",
            TypeKind::Integer => "Int",
            TypeKind::BigInt => "bigint",
            TypeKind::Real => "Float",
            TypeKind::Text if matches!(name, "text" | "varchar") => "String",
            TypeKind::Array(item) => return format!("{}_array", self.scalar_name(item)),
            TypeKind::Other if is_graphql_name(name) && is_row() => {
                return format!("{name}_scalar");
            }
            _ if is_graphql_name(name) => name,
            _ => return format!("scalar_{}", plain(name)),
        }
        .to_owned()
    }

    pub(super) fn shared_name(self, shared: &Shared, convention: NamingConvention) -> String {
        let (template, of) = match shared {
            Shared::Direction => ("order_by", None),
            Shared::CursorDirection => ("cursor_ordering", None),
            Shared::Measure => ("st_measure", None),
            Shared::Box => ("st_bbox_input", None),
            Shared::Within(of) if of.is_geography() => ("st_d_within_geography_input", None),
            Shared::Within(_) => ("st_d_within_input", None),
            Shared::Band(_, true) => ("st_intersects_nband_geom_input", None),
            Shared::Band(_, false) => ("st_intersects_geom_nband_input", None),
            Shared::Comparison(of) => ("{}_comparison_exp", Some(of)),
            Shared::Cast(of) => ("{}_cast_exp", Some(of)),
            Shared::Nearness(of) => ("{}_distance_order_by", Some(of)),
        };
        let name = |of: &DataType| match &of.agent {
            Some(offers) => format!("{}_{}", self.scalar_name(of), plain(&offers.agent)),
            None => self.scalar_name(of),
        };
        let stem = Stem::Found(of.map(name).unwrap_or_default());
        Naming::new(convention, None).type_around(&stem, template)
    }

    pub(super) fn define_shared(self, shared: &Shared, convention: NamingConvention) -> Body {
        let naming = Naming::new(convention, None);
        let choices = |values: &[&str], spell: &dyn Fn(&str) -> String| {
            let choice = |value: &&str| Member::new(&spell(value), (*value).to_owned());
            Body::Enum(values.iter().map(choice).collect())
        };
        let shape = |key, of| naming.input(key, self.value_type(of).required());
        Body::Input(match shared {
            Shared::Direction => return choices(&DIRECTIONS, &|value| naming.enum_value(value)),
            Shared::CursorDirection => return choices(&["asc", "desc"], &str::to_uppercase),
            Shared::Measure => {
                return choices(&["area", "length"], &|value| naming.enum_value(value));
            }
            Shared::Comparison(of) => self.operators(of, naming),
            Shared::Box => {
                let sides = ["west", "south", "east", "north"];
                let srid = naming.input("srid", int()).defaulting_to(4326.into());
                let sides = sides.map(|side| naming.input(side, float().required()));
                sides.into_iter().chain([srid]).collect()
            }
            Shared::Cast(of) => {
                let to = |(name, target)| {
                    Member::input(name, name, self.shared(Shared::Comparison(target), naming))
                };
                of.cast().map(to).into_iter().collect()
            }
            Shared::Within(of) => {
                let distance = naming.input("distance", float().required());
                let spheroid = naming.input("use_spheroid", boolean());
                let spheroid = spheroid.defaulting_to(ast::Value::Boolean(true));
                let spheroid = of.is_geography().then_some(spheroid);
                [distance, shape("from", of)]
                    .into_iter()
                    .chain(spheroid)
                    .collect()
            }
            Shared::Nearness(of) => vec![
                shape("from", of),
                naming
                    .input("order", self.shared(Shared::Direction, naming))
                    .about("Nearest first unless this says otherwise."),
            ],
            Shared::Band(of, required) => vec![
                shape("geommin", of),
                naming.input("nband", int().required_if(*required)),
            ],
        })
    }

    fn operators(self, of: &DataType, naming: Naming<'_>) -> Vec<Member<Input>> {
        let shared = |key, shared| naming.input(key, self.shared(shared, naming));
        let mut operators = vec![naming.input("_is_null", boolean())];
        for operator in Operator::ALL {
            let takes = match operator.operand_type(of) {
                None => continue,
                Some(_) if *operator == Operator::MatchesAny => string().list(),
                Some(OperandType::One(operand)) => self.value_type(&operand),
                Some(OperandType::List(item)) => self.value_type(&item).list(),
            };
            operators.push(naming.input(operator.name(), takes));
        }
        for (name, operand) in of.own_operators() {
            operators.push(Member::input(name, name, self.value_type(operand)));
        }
        if of.cast().is_some() {
            operators.push(shared("_cast", Shared::Cast(of.clone())));
        }
        if of.spatial().is_some() {
            let predicates = SpatialPredicate::OPERATORS.iter();
            operators.extend(predicates.map(|(key, _)| naming.input(key, self.value_type(of))));
            operators.push(shared("_st_d_within", Shared::Within(of.clone())).about(
                "Within a distance: in metres for a geography, and in the column's units for a geometry.",
            ));
            operators.push(
                shared("_st_bbox", Shared::Box).about("The value's bounding box meets this box."),
            );
            if !of.is_geography() {
                operators.push(shared("_st_3d_d_within", Shared::Within(of.clone())));
            }
        }
        if of.kind == TypeKind::Raster {
            operators.extend([
                naming.input("_st_intersects_rast", self.value_type(of)),
                shared(
                    "_st_intersects_geom_nband",
                    Shared::Band(of.as_geometry(), false),
                ),
                shared(
                    "_st_intersects_nband_geom",
                    Shared::Band(of.as_geometry(), true),
                ),
            ]);
        }
        operators
    }

    /// The arguments of a field that holds a value of this type.
    pub(super) fn value_arguments(self, of: &DataType, naming: Naming<'_>) -> Vec<Member<Input>> {
        if of.is_json() && of.agent.is_none() {
            let about = "Selects a part of the value, as in `$.stops[0].name`.";
            return vec![naming.input("path", string()).about(about)];
        }
        if of.spatial().is_none() {
            return Vec::new();
        }
        let measure = self.shared(Shared::Measure, naming);
        [
            (
                "distance_to",
                self.value_type(of),
                "Gives the distance to this shape in metres, instead of the shape.",
            ),
            (
                "measure",
                measure,
                "Gives the length in metres or the area in square metres, instead of the shape.",
            ),
            (
                "precision",
                int(),
                "The most decimals that a coordinate gets, from 0 to 15.",
            ),
            (
                "simplify",
                float(),
                "Drops detail finer than this, in the units of the coordinates returned.",
            ),
            ("srid", int(), "The coordinate system to return."),
        ]
        .map(|(key, takes, about)| naming.input(key, takes).about(about))
        .into()
    }

    pub(super) fn enumeration(self, table: &EnumTable, source: &SourceName) -> Body {
        let naming = self.naming(source);
        let values = table.values.iter().map(|value| {
            Member::new(&naming.enum_value(&value.value), value.value.clone())
                .commented(value.comment.as_deref())
        });
        Body::Enum(values.collect())
    }

    pub(super) fn enum_comparison(self, table: &Same<EnumTable>, source: &SourceName) -> Body {
        let naming = self.naming(source);
        let value = self.refer(Key::Enumeration(table.clone(), source.clone()));
        Body::Input(vec![
            naming.input("_eq", value.clone()),
            naming.input("_neq", value.clone()),
            naming.input("_in", value.clone().list()),
            naming.input("_nin", value.list()),
            naming.input("_is_null", boolean()),
        ])
    }
}

/// The name with `_` for all that GraphQL cannot spell.
fn plain(name: &str) -> String {
    name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
}
