//! Reads the kinds of parameter that only ArcGIS has.

use platmap_dataset::Parameters;
use platmap_dataset::parameters::numbers;
use platmap_formats::geometry::esri::{SpatialReference, srid_of_wkid};
use platmap_model::Error;

/// The value of the choice that the parameter names, in any case.
pub(super) fn take_choice<T: Copy>(
    parameters: &mut Parameters,
    name: &str,
    choices: &[(&str, T)],
) -> Result<Option<T>, Error> {
    let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
    parameters.read(name, &format!("one of {}", names.join(", ")), |text| {
        let found = choices
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|(_, choice)| *choice)
    })
}

/// A spatial reference, given as a bare WKID or as JSON.
pub(super) fn take_srid(parameters: &mut Parameters, name: &str) -> Result<Option<i32>, Error> {
    parameters.read(name, "a spatial reference with a wkid", |text| {
        let srid = match text.parse() {
            Ok(wkid) => srid_of_wkid(wkid),
            Err(_) => serde_json::from_str::<SpatialReference>(&strict_json(text))
                .ok()?
                .srid()?,
        };
        (srid > 0).then_some(srid)
    })
}

/// A distance or a tolerance. 0 is the same as none.
pub(super) fn take_length(parameters: &mut Parameters, name: &str) -> Result<Option<f64>, Error> {
    let parse = |text: &str| match numbers(text)?[..] {
        [length] if length >= 0.0 => Some(length),
        _ => None,
    };
    let length = parameters.read(name, "a number, 0 or more", parse)?;
    Ok(length.filter(|length| *length > 0.0))
}

/// Puts quotes around keys, which ArcGIS's own examples leave out.
pub(super) fn strict_json(text: &str) -> String {
    if text.contains('"') {
        return text.to_owned();
    }
    let quote = |piece: &str| match piece.split_once(':') {
        Some((key, rest)) => format!("\"{}\":{rest}", key.trim().trim_matches('\'')),
        None => piece.to_owned(),
    };
    text.split_inclusive(['{', ',']).map(quote).collect()
}
