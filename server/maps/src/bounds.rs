//! Where a view's features lie. Rows that the caller cannot see have no part in it.

use std::time::Duration;

use platmap_changes::Area;
use platmap_model::Error;
use platmap_query::Lane;
use platmap_tiles::project::{self, MAX_LATITUDE};
use serde_json::Value;

use crate::area::{to_world, union};
use crate::view::View;

/// A map can do without bounds, so nobody waits longer for them.
const TIMEOUT: Duration = Duration::from_secs(2);

impl View {
    /// `None` if there are no rows, or no answer in time.
    pub async fn bounds(&self) -> Option<Area> {
        let extent = tokio::time::timeout(TIMEOUT, self.extent()).await;
        extent.ok()?.ok()?
    }

    async fn extent(&self) -> Result<Option<Area>, Error> {
        let shape = self.layer.on_globe();
        let extent = self.authorizer().extent(self.rows(), shape)?;
        let statement = extent.print()?;
        let answer = self.executor()?.select_in(Lane::Bulk, &statement).await?;
        let answer: Value = serde_json::from_slice(answer.as_bytes()).unwrap_or_default();
        Ok(bounding_box(&answer["totals"]["extent"]["coordinates"]))
    }
}

/// The box on the map that holds GeoJSON coordinates of any depth.
fn bounding_box(coordinates: &Value) -> Option<Area> {
    let (Some(x), Some(y)) = (coordinates[0].as_f64(), coordinates[1].as_f64()) else {
        return union(coordinates.as_array()?.iter().filter_map(bounding_box));
    };
    let (x, y) = (x.clamp(-180.0, 180.0), y.clamp(-MAX_LATITUDE, MAX_LATITUDE));
    Some([x, y, x, y])
}

/// The centre and the zoom at which a small window shows all of `bounds`.
pub fn camera(bounds: Area) -> ([f64; 2], u8) {
    let area = to_world(bounds);
    let span = area.width().max(area.height());
    let fits = |zoom: &u8| span * f64::from(1 << zoom) <= 1.5;
    let centre = project::to_lon_lat(area.center());
    (centre.into(), (0..=16).rfind(fits).unwrap_or(0))
}
