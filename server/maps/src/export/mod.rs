//! Writes the tiles that a role sees of an area into one PMTiles or MBTiles file.

mod archive;

use std::path::PathBuf;
use std::sync::Arc;

use archive::{Archive, Description};
use futures_util::{StreamExt, TryStreamExt, stream};
use platmap_changes::Area;
use platmap_layers::Layers;
use platmap_model::{Code, Error, Session};
use platmap_query::Snapshot;
use platmap_tiles::TileId;
use serde_json::Value;

use crate::area::{overlap, to_degrees, union};
use crate::buffers::Tile;
use crate::encoding::Encoding;
use crate::limits::TileLimits;
use crate::render::{LayerInput, render};
use crate::view::View;

const CONCURRENT_TILES: usize = 4;

pub struct TileExport {
    /// Its extension decides the format.
    pub path: PathBuf,
    /// Such as `roads,parks`. `None` for all that the role sees.
    pub layers: Option<String>,
    pub filter: Option<Value>,
    pub bounds: Option<Area>,
    pub minzoom: u8,
    pub maxzoom: u8,
    pub limits: TileLimits,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ExportProgress {
    pub zoom: u8,
    /// How many of this zoom's tiles have been looked at, and how many there are.
    pub done: u64,
    pub total: u64,
    /// How many tiles the file holds, and how many of them are thinned.
    pub written: u64,
    pub thinned: u64,
}

impl TileExport {
    /// Goes down zoom by zoom, and only under tiles that had rows. The file appears when it is whole.
    pub async fn run(
        &self,
        snapshot: &Arc<Snapshot>,
        session: &Session,
        mut report: impl FnMut(ExportProgress),
    ) -> Result<ExportProgress, Error> {
        let views = self.views(snapshot, session)?;
        let mut archive = Archive::create(&self.path, &self.describe(&views).await)?;
        let mut progress = ExportProgress::default();
        let mut level = vec![TileId::default()];
        for zoom in 0..=self.maxzoom {
            level.sort_by_cached_key(|tile| archive::order(*tile));
            (progress.zoom, progress.done, progress.total) = (zoom, 0, level.len() as u64);
            let tiles = stream::iter(std::mem::take(&mut level));
            let mut rendered = tiles
                .map(|id| self.render_tile(&views, id))
                .buffered(CONCURRENT_TILES);
            while let Some((id, tile, has_rows)) = rendered.try_next().await? {
                if !tile.body.bytes.is_empty() {
                    archive.add(id, &tile.body.bytes)?;
                    progress.written += 1;
                    progress.thinned += u64::from(!tile.thinned.is_empty());
                }
                if has_rows && zoom < self.maxzoom {
                    level.extend(id.children().filter(|child| self.covers(*child)));
                }
                progress.done += 1;
                report(progress);
            }
        }
        if progress.written == 0 {
            let message =
                "the role sees no features in that box at those zooms, so no file was written";
            return Err(Error::new(Code::NotFound, message));
        }
        archive.finish()?;
        Ok(progress)
    }

    fn views(&self, snapshot: &Arc<Snapshot>, session: &Session) -> Result<Vec<View>, Error> {
        let visible = Layers::of(snapshot, session.role());
        let layers = match &self.layers {
            Some(names) => visible.several(names)?,
            None => visible.iter().collect(),
        };
        if layers.is_empty() {
            let message = format!("the role \"{}\" sees no layer", session.role());
            return Err(Error::new(Code::NotFound, message));
        }
        let view = |layer| View::new(snapshot, session, layer, self.filter.as_ref());
        layers.into_iter().map(view).collect()
    }

    async fn describe(&self, views: &[View]) -> Description {
        let mut bounds = self.bounds;
        if bounds.is_none() {
            let each: Vec<_> = stream::iter(views).then(View::bounds).collect().await;
            bounds = each.into_iter().collect::<Option<Vec<_>>>().and_then(union);
        }
        Description {
            layers: views.iter().map(|view| view.layer.clone()).collect(),
            bounds: bounds.unwrap_or_else(|| to_degrees(TileId::default().bounds(0))),
            minzoom: self.minzoom,
            maxzoom: self.maxzoom,
        }
    }

    fn covers(&self, tile: TileId) -> bool {
        let area = to_degrees(tile.bounds(0));
        self.bounds.is_none_or(|bounds| overlap(&bounds, &area))
    }

    /// The tile, and whether any below it may have features.
    async fn render_tile(&self, views: &[View], id: TileId) -> Result<(TileId, Tile, bool), Error> {
        let is_drawn = |view: &&View| id.z() >= self.minzoom.max(view.layer.minzoom);
        let (shown, deeper): (Vec<_>, Vec<_>) = views.iter().partition(is_drawn);
        let mut inputs: Vec<_> = shown.into_iter().map(LayerInput::from).collect();
        let tile = render(&mut inputs, id, Encoding::Gzip, &self.limits).await?;
        let mut has_rows = inputs.iter().any(|input| input.drawn_bytes > 0);
        for view in deeper {
            has_rows = has_rows || view.has_rows(id).await?;
        }
        Ok((id, tile, has_rows))
    }
}
