//! The spatial predicates, which relationships and filters share.

use serde::{Deserialize, Serialize};

/// A relation between two shapes, as PostGIS defines it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SpatialPredicate {
    Intersects,
    #[serde(rename = "3d_intersects")]
    Intersects3d,
    Contains,
    Within,
    Covers,
    CoveredBy,
    Crosses,
    Equals,
    Overlaps,
    Touches,
    /// Only in relationships, which give the distance beside it. Filters have a comparison of their own for it.
    DWithin,
}

impl SpatialPredicate {
    /// The operators that take one shape, by name.
    pub const OPERATORS: [(&str, Self); 10] = [
        ("_st_intersects", Self::Intersects),
        ("_st_3d_intersects", Self::Intersects3d),
        ("_st_contains", Self::Contains),
        ("_st_within", Self::Within),
        ("_st_covers", Self::Covers),
        ("_st_covered_by", Self::CoveredBy),
        ("_st_crosses", Self::Crosses),
        ("_st_equals", Self::Equals),
        ("_st_overlaps", Self::Overlaps),
        ("_st_touches", Self::Touches),
    ];

    pub fn sql(self) -> &'static str {
        match self {
            Self::Intersects => "ST_Intersects",
            Self::Intersects3d => "ST_3DIntersects",
            Self::Contains => "ST_Contains",
            Self::Within => "ST_Within",
            Self::Covers => "ST_Covers",
            Self::CoveredBy => "ST_CoveredBy",
            Self::Crosses => "ST_Crosses",
            Self::Equals => "ST_Equals",
            Self::Overlaps => "ST_Overlaps",
            Self::Touches => "ST_Touches",
            Self::DWithin => "ST_DWithin",
        }
    }

    /// Whether PostGIS can judge it on the sphere. For the others, a geography is read as a flat geometry.
    pub fn is_geodetic(self) -> bool {
        matches!(
            self,
            Self::Intersects | Self::Covers | Self::CoveredBy | Self::DWithin
        )
    }
}
