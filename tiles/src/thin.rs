//! Thins a crowded layer to a budget, evenly and repeatably.
//!
//! Each feature gets a rank from a hash of itself, in which large features are favoured. The best
//! ranked in each cell of a coarse grid always stays, so no occupied area goes blank; the best of the
//! others fill the budget, so dense areas still look dense. Thinning part of the features early
//! changes nothing in the result, which is what bounds memory.

use xxhash_rust::xxh3::xxh3_64;

use crate::staging::{Feature, Staging};
use crate::tile_id::EXTENT;

/// Only a feature more than this many units across is favoured.
const SMALL: f32 = 32.0;

pub fn thin(staging: &mut Staging, budget: usize) {
    let Staging { features, bytes } = staging;
    if features.len() <= budget {
        return;
    }
    let mut ranked: Vec<_> = features.drain(..).map(|f| (rank(&f, bytes), f)).collect();
    ranked.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| a.1.compare(&b.1, bytes)));

    // At most a quarter of the budget goes to the cells.
    let side = (budget / 4).isqrt().clamp(1, 128);
    let mut occupied = vec![false; side * side];
    let mut others = Vec::new();
    for (_, feature) in ranked {
        let step = |at: i32| ((at.max(0) as usize * side) / EXTENT as usize).min(side - 1);
        let cell = step(feature.anchor.y) * side + step(feature.anchor.x);
        if std::mem::replace(&mut occupied[cell], true) {
            others.push(feature);
        } else {
            features.push(feature);
        }
    }
    features.append(&mut others);
    features.truncate(budget);
    staging.compact();
}

/// Lower is better. An id has the same rank in every tile, so a feature that crosses an edge or
/// is zoomed into tends to stay.
fn rank(feature: &Feature, bytes: &[u8]) -> u64 {
    let hash = match feature.id {
        Some(id) => xxh3_64(&id.to_le_bytes()),
        None => xxh3_64(&bytes[feature.geometry.clone()]),
    };
    hash / ((feature.size / SMALL).powi(2) as u64).max(1)
}
