//! The coordinate system that a file names.

use crate::error::excerpt;
use crate::geometry::esri::srid_of_wkid;
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Crs {
    Srid(i32),
    /// Well-known text without a code, as in the `.prj` files that ArcGIS writes.
    Definition(String),
}

impl Crs {
    pub(super) const LONGITUDE_LATITUDE: Self = Self::Srid(4326);

    /// Reads names such as `EPSG:2277`, `urn:ogc:def:crs:EPSG::2277` and `CRS84`.
    pub(super) fn of_name(name: &str) -> Result<Self> {
        let upper = name.to_ascii_uppercase();
        if upper.ends_with("CRS84") || upper.ends_with("CRS84H") {
            return Ok(Self::LONGITUDE_LATITUDE);
        }
        let code = name
            .rsplit([':', '/'])
            .next()
            .and_then(|code| code.parse().ok());
        code.filter(|_| upper.contains("EPSG") || upper.contains("ESRI"))
            .map(|code| Self::Srid(srid_of_wkid(code)))
            .ok_or_else(|| Error::invalid(format!("the crs {} is not an EPSG code", excerpt(name))))
    }

    pub(super) fn of_definition(text: &str) -> Result<Self> {
        let text =
            text.trim_matches(|at: char| at.is_whitespace() || at == '\u{feff}' || at == '\0');
        let upper = text.to_ascii_uppercase().replace(char::is_whitespace, "");
        if let Some(code) = own_code(&upper) {
            return Ok(Self::Srid(srid_of_wkid(code)));
        }
        if ["GEOGCS[\"GCS_WGS_1984\",", "GEOGCS[\"WGS84\","]
            .iter()
            .any(|start| upper.starts_with(start))
        {
            return Ok(Self::LONGITUDE_LATITUDE);
        }
        let starts = [
            "PROJCS[",
            "GEOGCS[",
            "COMPD_CS[",
            "PROJCRS[",
            "GEOGCRS[",
            "COMPOUNDCRS[",
        ];
        // PROJ opens the files that a definition names, and an uploaded file must not make it do so.
        let names_files = [
            "EXTENSION",
            "FILE",
            "GRID=",
            "GRIDS",
            "PROJ=",
            "INIT=",
            "PROJ-BASED",
            "GEOIDMODEL",
        ];
        if !starts.iter().any(|start| upper.starts_with(start))
            || names_files.iter().any(|word| upper.contains(word))
            || text.contains('\0')
        {
            return Err(Error::invalid(format!(
                "the coordinate system {} is not plain well-known text; leave it out and set srid",
                excerpt(text)
            )));
        }
        Ok(Self::Definition(text.to_owned()))
    }
}

/// The code of the whole system, which is its last member, as opposed to that of its unit or datum.
fn own_code(definition: &str) -> Option<i32> {
    let (before, code) = definition.strip_suffix("]]")?.rsplit_once("[\"EPSG\",")?;
    let named = before.ends_with(",AUTHORITY") || before.ends_with(",ID");
    code.trim_matches('"').parse().ok().filter(|_| named)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_of_a_unit_is_not_that_of_the_system() {
        let unit = r#"PROJCS["x",UNIT["foot",0.3,AUTHORITY["EPSG","9003"]]"#;
        let bare = format!("{unit}]");
        assert_eq!(Crs::of_definition(&bare).unwrap(), Crs::Definition(bare));
        let coded = format!(r#"{unit},AUTHORITY["EPSG","2277"]]"#);
        assert_eq!(Crs::of_definition(&coded).unwrap(), Crs::Srid(2277));
    }

    #[test]
    fn a_definition_cannot_name_a_file() {
        for text in [
            "+proj=longlat",
            r#"PROJCS["x",EXTENSION["PROJ4","+nadgrids=a.gsb"]]"#,
        ] {
            assert!(Crs::of_definition(text).is_err(), "{text}");
        }
    }
}
