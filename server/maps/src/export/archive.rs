//! The two file formats for a set of gzipped vector tiles.

use std::fmt::Display;
use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use platmap_changes::Area;
use platmap_formats::ScratchFolder;
use platmap_layers::Layer;
use platmap_model::{Code, Error};
use platmap_tiles::TileId;
use pmtiles::{Compression, PmTilesStreamWriter, PmTilesWriter, TileCoord, TileType};
use rusqlite::{Connection, params};
use serde_json::{Value, json};

use crate::bounds::camera;

const MBTILES_SCHEMA: &str = "
    PRAGMA journal_mode = OFF;
    PRAGMA application_id = 0x4d504258;
    BEGIN;
    CREATE TABLE metadata (name text PRIMARY KEY, value text);
    CREATE TABLE tiles (zoom_level integer, tile_column integer, tile_row integer, tile_data blob);
    CREATE UNIQUE INDEX tile_index ON tiles (zoom_level, tile_column, tile_row);";

type Failure = Box<dyn std::error::Error>;

pub struct Description {
    pub layers: Vec<Arc<Layer>>,
    pub bounds: Area,
    pub minzoom: u8,
    pub maxzoom: u8,
}

/// A draft beside its target, which is removed unless it is finished.
pub struct Archive {
    writer: Writer,
    draft: PathBuf,
    _folder: ScratchFolder,
    target: PathBuf,
}

enum Writer {
    PmTiles(Box<PmTilesStreamWriter<BufWriter<File>>>),
    MbTiles(Connection),
}

impl Archive {
    pub fn create(target: &Path, description: &Description) -> Result<Self, Error> {
        let extension = target.extension().map(std::ffi::OsStr::to_ascii_lowercase);
        let start = match extension.as_ref().and_then(|it| it.to_str()) {
            Some("pmtiles") => Writer::pmtiles,
            Some("mbtiles") => Writer::mbtiles,
            _ => {
                return Err(unwritable(
                    target,
                    "its name must end in .pmtiles or .mbtiles",
                ));
            }
        };
        let create = || {
            let parent = Path::new(".").join(target.parent().unwrap_or(Path::new(".")));
            let folder = ScratchFolder::within(&parent)?;
            let draft = folder.path().join("draft");
            Ok(Self {
                writer: start(&draft, description)?,
                draft,
                _folder: folder,
                target: target.to_owned(),
            })
        };
        create().map_err(|cause: Failure| unwritable(target, cause))
    }

    pub fn add(&mut self, tile: TileId, gzipped: &[u8]) -> Result<(), Error> {
        let added = self.writer.add(tile, gzipped);
        added.map_err(|cause| unwritable(&self.target, cause))
    }

    pub fn finish(self) -> Result<(), Error> {
        let finish = || {
            match self.writer {
                Writer::PmTiles(writer) => writer.finalize()?,
                Writer::MbTiles(database) => database.execute_batch("COMMIT")?,
            }
            Ok(std::fs::rename(&self.draft, &self.target)?)
        };
        finish().map_err(|cause: Failure| unwritable(&self.target, cause))
    }
}

/// Readers of PMTiles fetch neighbours together if tiles are added in this order.
pub fn order(tile: TileId) -> Option<u64> {
    let place = TileCoord::new(tile.z(), tile.x(), tile.y()).ok()?;
    Some(pmtiles::TileId::from(place).value())
}

impl Writer {
    fn pmtiles(path: &Path, about: &Description) -> Result<Self, Failure> {
        let [west, south, east, north] = about.bounds;
        let ([x, y], zoom) = about.centre();
        let mut metadata = json!({"name": about.name(), "vector_layers": about.vector_layers()});
        if let Some(attribution) = Layer::attribution_of(&about.layers) {
            metadata["attribution"] = json!(attribution);
        }
        let writer = PmTilesWriter::new(TileType::Mvt)
            .precompressed(Compression::Gzip)
            .min_zoom(about.minzoom)
            .max_zoom(about.maxzoom)
            .bounds(west, south, east, north)
            .center(x, y)
            .center_zoom(zoom)
            .metadata(metadata.to_string())
            .create(BufWriter::new(File::create(path)?))?;
        Ok(Self::PmTiles(Box::new(writer)))
    }

    fn mbtiles(path: &Path, about: &Description) -> Result<Self, Failure> {
        let database = Connection::open(path)?;
        database.execute_batch(MBTILES_SCHEMA)?;
        let ([x, y], zoom) = about.centre();
        let required = [
            ("name", about.name()),
            ("format", "pbf".to_owned()),
            (
                "bounds",
                about.bounds.map(|side| side.to_string()).join(","),
            ),
            ("center", format!("{x},{y},{zoom}")),
            ("minzoom", about.minzoom.to_string()),
            ("maxzoom", about.maxzoom.to_string()),
            (
                "json",
                json!({"vector_layers": about.vector_layers()}).to_string(),
            ),
        ];
        let attribution = Layer::attribution_of(&about.layers).map(|it| ("attribution", it));
        for entry in required.into_iter().chain(attribution) {
            database.execute("INSERT INTO metadata VALUES (?, ?)", entry)?;
        }
        Ok(Self::MbTiles(database))
    }

    fn add(&mut self, tile: TileId, gzipped: &[u8]) -> Result<(), Failure> {
        let (z, x, y) = (tile.z(), tile.x(), tile.y());
        match self {
            Self::PmTiles(writer) => writer.add_tile(TileCoord::new(z, x, y)?, gzipped)?,
            Self::MbTiles(database) => {
                // MBTiles counts rows from the south.
                let mut insert =
                    database.prepare_cached("INSERT INTO tiles VALUES (?, ?, ?, ?)")?;
                insert.execute(params![z, x, (1 << z) - 1 - y, gzipped])?;
            }
        }
        Ok(())
    }
}

impl Description {
    fn name(&self) -> String {
        let names: Vec<_> = self.layers.iter().map(|it| it.name.as_str()).collect();
        names.join(",")
    }

    fn centre(&self) -> ([f64; 2], u8) {
        let (centre, zoom) = camera(self.bounds);
        (centre, zoom.max(self.minzoom).min(self.maxzoom))
    }

    fn vector_layers(&self) -> Value {
        let describe = |layer: &Arc<Layer>| {
            let mut described = layer.vector_layer();
            described["minzoom"] = json!(layer.minzoom.max(self.minzoom).min(self.maxzoom));
            described["maxzoom"] = json!(self.maxzoom);
            described
        };
        self.layers.iter().map(describe).collect()
    }
}

fn unwritable(path: &Path, cause: impl Display) -> Error {
    Error::new(
        Code::BadRequest,
        format!("cannot write {}: {cause}", path.display()),
    )
}
