//! Where a database has PostGIS, and which coordinates PostGIS can transform.

use std::collections::BTreeMap;

use sqlx::{AssertSqlSafe, PgConnection};

use crate::sql_text::quote_identifier;

/// West, south, east and north, in the units of a coordinate system.
pub type Domain = [i32; 4];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Postgis {
    quoted_schema: String,
    may_read_systems: bool,
    /// Whether the database has `platmap.try_transform`, which gives null for a shape that cannot be transformed.
    pub has_try_transform: bool,
    domains: BTreeMap<i32, Domain>,
}

/// For a database without PostGIS, whose statements never name it.
impl Default for Postgis {
    fn default() -> Self {
        Self {
            quoted_schema: quote_identifier("public"),
            may_read_systems: false,
            has_try_transform: false,
            domains: [(4326, Self::GLOBE), (3857, PLANE)].into(),
        }
    }
}

/// Far more than any map covers, in metres or in feet.
const PLANE: Domain = [-FAR, -FAR, FAR, FAR];
const FAR: i32 = 100_000_000;

/// A transverse Mercator projection ends 16,700 km to either side of its central meridian.
const TRANSVERSE_REACH: i32 = 10_000_000;

impl Postgis {
    /// Longitudes may go on for one more turn.
    pub const GLOBE: Domain = [-540, -90, 540, 90];

    /// `None` if it is not installed.
    pub async fn find(connection: &mut PgConnection) -> sqlx::Result<Option<Self>> {
        let query = sqlx::query_as(include_str!("postgis.sql")).persistent(false);
        let found: Option<(String, bool, bool)> = query.fetch_optional(connection).await?;
        Ok(
            found.map(|(schema, may_read_systems, has_try_transform)| Self {
                quoted_schema: quote_identifier(&schema),
                may_read_systems,
                has_try_transform,
                ..Self::default()
            }),
        )
    }

    pub(super) async fn read_domains(
        &mut self,
        connection: &mut PgConnection,
        mut srids: Vec<i32>,
    ) -> sqlx::Result<()> {
        srids.retain(|srid| !self.domains.contains_key(srid));
        if srids.is_empty() || !self.may_read_systems {
            return Ok(());
        }
        let sql = format!(
            "SELECT srid, coalesce(proj4text, '') FROM {}.spatial_ref_sys WHERE srid = ANY ($1)",
            self.quoted_schema
        );
        let query = sqlx::query_as(AssertSqlSafe(sql)).persistent(false);
        let systems: Vec<(i32, String)> = query.bind(srids).fetch_all(connection).await?;
        for (srid, definition) in systems {
            self.domains
                .extend(domain_of(&definition).map(|domain| (srid, domain)));
        }
        Ok(())
    }

    /// Its schema as SQL names it. That need not be on the `search_path`.
    pub fn schema(&self) -> &str {
        &self.quoted_schema
    }

    /// A box that holds every real place in the system `srid`, and in which every point has a longitude and a latitude.
    /// It is known for the common kinds of system, if a tracked column declares the system.
    pub fn domain(&self, srid: i32) -> Option<Domain> {
        self.domains.get(&srid).copied()
    }
}

/// `definition` is a PROJ string, such as `+proj=utm +zone=14 +units=m`.
fn domain_of(definition: &str) -> Option<Domain> {
    let parameter = |name: &str| {
        let mut words = definition.split_whitespace();
        words.find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
    };
    let metres_per_unit = match parameter("+units") {
        _ if parameter("+proj")? == "longlat" => return Some(Postgis::GLOBE),
        Some("m") => 1.0,
        Some("ft" | "us-ft") => 0.3048,
        _ => return None,
    };
    match parameter("+proj")? {
        "lcc" | "merc" | "omerc" | "somerc" | "stere" | "sterea" | "krovak" => Some(PLANE),
        "utm" | "tmerc" => {
            let false_easting: f64 = parameter("+x_0").unwrap_or("0").parse().ok()?;
            let centre = format!("{:.0}", false_easting / metres_per_unit);
            let centre: i32 = centre.parse().ok()?;
            let west = centre.checked_sub(TRANSVERSE_REACH)?;
            Some([west, -FAR, centre.checked_add(TRANSVERSE_REACH)?, FAR])
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transverse_domain_lies_around_its_false_easting_in_its_own_units() {
        let west_and_east = |definition| domain_of(definition).map(|sides| [sides[0], sides[2]]);
        assert_eq!(
            west_and_east("+proj=tmerc +x_0=32500000 +units=m"),
            Some([22_500_000, 42_500_000])
        );
        assert_eq!(
            west_and_east("+proj=tmerc +x_0=304800 +units=ft"),
            Some([-9_000_000, 11_000_000])
        );
    }

    #[test]
    fn a_system_whose_edge_is_no_box_has_no_domain() {
        for definition in ["+proj=aea +units=m", "+proj=tmerc +to_meter=20.1", ""] {
            assert_eq!(domain_of(definition), None, "{definition}");
        }
    }
}
