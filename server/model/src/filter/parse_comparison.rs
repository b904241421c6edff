//! Reads the operators under one field of a condition, such as `{"_gt": 1, "_lt": 9}`.

use serde::Deserialize;

use super::parse::{Parser, object, operator_name};
use super::{
    BoolExp, Comparison, Envelope, Expr, Operand, OperandType, Operation, Operator,
    SpatialPredicate,
};
use crate::{DataType, Error, InputValue, Literal, Table, TypeKind};

impl Parser<'_> {
    /// A bare value is short for `_eq`.
    pub fn comparisons(
        &self,
        subject: &Expr,
        json: &InputValue,
        table: &Table,
    ) -> Result<BoolExp, Error> {
        let Some(operators) = json.as_object() else {
            return self.comparison(subject, "_eq", json, table);
        };
        let given = operators
            .iter()
            .filter(|(_, operand)| !self.ignores(operand));
        let read = given.map(|(key, operand)| {
            self.comparison(subject, key, operand, table)
                .map_err(|error| error.under(key))
        });
        read.collect::<Result<Vec<_>, _>>().map(BoolExp::all)
    }

    fn comparison(
        &self,
        subject: &Expr,
        key: &str,
        json: &InputValue,
        table: &Table,
    ) -> Result<BoolExp, Error> {
        let data_type = subject.data_type();
        let name = match operator_name(key).unwrap_or_default() {
            "ne" => "neq",
            "cne" => "cneq",
            name => name,
        };
        let mut own = data_type.own_operators().iter().enumerate();
        if let Some((place, (_, takes))) = own.find(|(_, (own, _))| own == key && !json.is_null()) {
            let comparison = Comparison::Own(place, self.operand(json, takes)?);
            return Ok(BoolExp::Compare(subject.clone(), comparison));
        }
        let comparison = match (name, json) {
            ("eq" | "neq", InputValue::Null) if self.is_rule() => {
                Some(Comparison::IsNull(name == "eq"))
            }
            (_, InputValue::Null) => {
                return Err(Error::invalid(
                    "the operand is null; use _is_null to find nulls",
                ));
            }
            ("is_null", _) => Some(Comparison::IsNull(
                json.as_bool()
                    .ok_or_else(|| Error::invalid("expected true or false"))?,
            )),
            ("cast", _) => return self.cast(subject, json, table),
            ("st_bbox", _) if data_type.spatial().is_some() => return boxes(subject, json),
            ("ceq" | "cneq" | "cgt" | "cgte" | "clt" | "clte", _) if self.is_rule() => {
                match find_operator(&name[1..]) {
                    Some(operator) => Some(Comparison::Operator(
                        operator,
                        self.other_column(&data_type, json, table)?,
                    )),
                    None => None,
                }
            }
            _ => match find_operator(name) {
                Some(Operator::Contains)
                    if data_type.kind == TypeKind::Jsonb && data_type.agent.is_none() =>
                {
                    return self.json_contains(subject, json);
                }
                Some(operator) => self.operator(operator, &data_type, json)?,
                None if data_type.spatial().is_some() => self.spatial(name, &data_type, json)?,
                None if data_type.kind == TypeKind::Raster => {
                    self.raster(name, &data_type, json)?
                }
                None => None,
            },
        };
        let unknown = || {
            Error::invalid(format!(
                "\"{key}\" is not an operator on values of type {}",
                data_type.name.name
            ))
        };
        Ok(BoolExp::Compare(
            subject.clone(),
            comparison.ok_or_else(unknown)?,
        ))
    }

    fn operator(
        &self,
        operator: Operator,
        subject: &DataType,
        json: &InputValue,
    ) -> Result<Option<Comparison>, Error> {
        let Some(takes) = operator.operand_type(subject) else {
            return Ok(None);
        };
        Ok(Some(Comparison::Operator(
            operator,
            self.operand_of(json, takes)?,
        )))
    }

    /// A session variable is found whether the row holds it as a string or as a number.
    fn json_contains(&self, subject: &Expr, json: &InputValue) -> Result<BoolExp, Error> {
        let contains = |operand| {
            BoolExp::Compare(
                subject.clone(),
                Comparison::Operator(Operator::Contains, operand),
            )
        };
        Ok(match self.operand(json, &subject.data_type())? {
            Operand::Session(operand) => {
                BoolExp::Or(operand.json_readings()?.into_iter().map(contains).collect())
            }
            fixed => contains(fixed),
        })
    }

    fn spatial(
        &self,
        name: &str,
        subject: &DataType,
        json: &InputValue,
    ) -> Result<Option<Comparison>, Error> {
        if matches!(name, "st_d_within" | "st_3d_d_within") {
            return Ok(Some(Comparison::Within {
                from: self.member(json, "from", subject)?,
                distance: self.member(json, "distance", &DataType::built_in("float8"))?,
                spheroid: json["use_spheroid"].as_bool() != Some(false),
                three_dimensions: name == "st_3d_d_within",
            }));
        }
        let found = SpatialPredicate::OPERATORS
            .iter()
            .find(|(key, _)| key[1..] == *name);
        found
            .map(|(_, predicate)| {
                Ok(Comparison::Spatial(
                    *predicate,
                    self.operand(json, subject)?,
                ))
            })
            .transpose()
    }

    fn raster(
        &self,
        name: &str,
        subject: &DataType,
        json: &InputValue,
    ) -> Result<Option<Comparison>, Error> {
        Ok(Some(match name {
            "st_intersects_rast" => Comparison::IntersectsRaster(self.operand(json, subject)?),
            "st_intersects_geom_nband" | "st_intersects_nband_geom" => {
                Comparison::RasterIntersects {
                    geometry: self.member(json, "geommin", &subject.as_geometry())?,
                    band: match json["nband"] {
                        InputValue::Null => None,
                        _ => Some(self.member(json, "nband", &DataType::built_in("int4"))?),
                    },
                }
            }
            _ => return Ok(None),
        }))
    }

    fn cast(&self, subject: &Expr, json: &InputValue, table: &Table) -> Result<BoolExp, Error> {
        let read = |(key, comparisons): (&String, &InputValue)| {
            let target = subject
                .data_type()
                .cast()
                .filter(|(name, _)| name == key || (*name == "String" && key == "text"));
            let (_, target) = target
                .ok_or_else(|| Error::invalid(format!("this value cannot be cast to {key}")))?;
            let cast = subject.clone().apply(Operation::Cast(target));
            self.comparisons(&cast, comparisons, table)
                .map_err(|error| error.under(key))
        };
        object(json)?
            .iter()
            .map(read)
            .collect::<Result<Vec<_>, _>>()
            .map(BoolExp::all)
    }

    /// `"name"` or `["name"]` is a column of the same row, and `["$", "name"]` one of the rule's own row.
    fn other_column(
        &self,
        subject: &DataType,
        json: &InputValue,
        table: &Table,
    ) -> Result<Operand, Error> {
        let (other, operand): (_, fn(Box<Expr>) -> Operand) = match json.as_list() {
            Some([root, name]) if root.as_str() == Some("$") => {
                (self.value(name, self.root)?, Operand::RuleRow)
            }
            Some([name]) => (self.value(name, table)?, Operand::Sibling),
            _ => (self.value(json, table)?, Operand::Sibling),
        };
        let other_type = other.data_type();
        let alike = subject.name == other_type.name
            || (subject.kind == other_type.kind && subject.kind != TypeKind::Other)
            || (subject.is_number() && other_type.is_number());
        if !alike {
            let message = format!(
                "cannot compare {} with {}",
                subject.name.name, other_type.name.name
            );
            return Err(Error::invalid(message));
        }
        Ok(operand(Box::new(other)))
    }

    fn member(&self, json: &InputValue, key: &str, data_type: &DataType) -> Result<Operand, Error> {
        match object(json)?.get(key) {
            None | Some(InputValue::Null) => Err(Error::invalid(format!("\"{key}\" is missing"))),
            Some(member) => self
                .operand(member, data_type)
                .map_err(|error| error.under(key)),
        }
    }

    fn operand(&self, json: &InputValue, data_type: &DataType) -> Result<Operand, Error> {
        self.operand_of(json, OperandType::One(data_type.clone()))
    }

    fn operand_of(&self, json: &InputValue, takes: OperandType) -> Result<Operand, Error> {
        match &takes {
            _ if self.is_rule() => Operand::from_metadata(&json.to_json()?, takes),
            OperandType::One(data_type) => {
                Literal::from_input(json, data_type).map(Operand::Literal)
            }
            OperandType::List(item) => Literal::list_from_input(json, item).map(Operand::Literal),
        }
    }
}

fn find_operator(name: &str) -> Option<Operator> {
    Operator::ALL
        .iter()
        .copied()
        .find(|operator| operator.name()[1..] == *name)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BoxOperand {
    west: f64,
    south: f64,
    east: f64,
    north: f64,
    srid: Option<i32>,
}

/// In longitude and latitude, a box whose west lies east of its east crosses the antimeridian, and is two boxes.
fn boxes(subject: &Expr, json: &InputValue) -> Result<BoolExp, Error> {
    // A side that is given as a huge list must not be made a tree.
    if json.tree_size() > 64 {
        return Err(Error::unreadable("invalid box: its sides must be numbers"));
    }
    let BoxOperand {
        west,
        south,
        east,
        north,
        srid,
    } = BoxOperand::deserialize(json.to_json()?)
        .map_err(|cause| Error::unreadable(format!("invalid box: {cause}")))?;
    let envelope = Envelope {
        west,
        south,
        east,
        north,
        srid: srid.unwrap_or(4326),
    };
    let meets = |envelope| BoolExp::Compare(subject.clone(), Comparison::Box(envelope));
    if south > north || (west > east && envelope.srid != 4326) {
        return Err(Error::unreadable(
            "invalid box: its west and south must not exceed its east and north",
        ));
    }
    Ok(if west > east {
        BoolExp::Or(vec![
            meets(Envelope {
                east: 180.0,
                ..envelope
            }),
            meets(Envelope {
                west: -180.0,
                ..envelope
            }),
        ])
    } else {
        meets(envelope)
    })
}
