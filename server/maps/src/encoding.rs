//! Chooses a content coding, and compresses with it.

use std::cell::RefCell;
use std::io;

use brotli::enc::BrotliEncoderParams;
use libdeflater::{CompressionLvl, Compressor};

// Higher levels take several times as long, to save a few percent.
const GZIP_LEVEL: i32 = 1;
const BROTLI_QUALITY: i32 = 2;
const ZSTD_LEVEL: i32 = 1;

thread_local! {
    static GZIP: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(GZIP_LEVEL).unwrap_or_default()));
    static ZSTD: RefCell<zstd::bulk::Compressor<'static>> = RefCell::default();
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    Identity,
    Brotli,
    Gzip,
    Zstd,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Brotli => "br",
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }

    /// The coding that `Accept-Encoding` rates highest, and among equals the fastest.
    pub fn negotiate(accepted: &str) -> Self {
        let rating = |wanted: &str| {
            accepted.split(',').find_map(|offer| {
                let (name, parameter) = offer.split_once(';').unwrap_or((offer, "q=1"));
                let quality = parameter.split_once('=')?.1.trim().parse::<f32>().ok()?;
                name.trim().eq_ignore_ascii_case(wanted).then_some(quality)
            })
        };
        [Self::Identity, Self::Brotli, Self::Gzip, Self::Zstd]
            .into_iter()
            .filter_map(|coding| Some((coding, rating(coding.name()).or_else(|| rating("*"))?)))
            .filter(|(_, quality)| *quality > 0.0)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(Self::Identity, |(coding, _)| coding)
    }

    /// The result has no spare capacity, since it may be cached.
    pub fn compress(self, mut plain: &[u8]) -> io::Result<Vec<u8>> {
        let packed = match self {
            Self::Identity => return Ok(plain.to_vec()),
            Self::Gzip => GZIP.with_borrow_mut(|gzip| {
                let mut packed = vec![0; gzip.gzip_compress_bound(plain.len())];
                let len = gzip.gzip_compress(plain, &mut packed);
                packed.truncate(len.map_err(io::Error::other)?);
                io::Result::Ok(packed)
            })?,
            Self::Zstd => ZSTD.with_borrow_mut(|zstd| {
                zstd.set_compression_level(ZSTD_LEVEL)?;
                zstd.compress(plain)
            })?,
            Self::Brotli => {
                let settings = BrotliEncoderParams {
                    quality: BROTLI_QUALITY,
                    lgwin: 18,
                    size_hint: plain.len(),
                    ..BrotliEncoderParams::default()
                };
                let mut packed = Vec::new();
                brotli::BrotliCompress(&mut plain, &mut packed, &settings)?;
                packed
            }
        };
        // The allocator would shrink it in place, and so keep up to twice the bytes.
        Ok(packed.as_slice().to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_callers_rating_comes_before_our_own() {
        for (accepted, chosen) in [
            ("", Encoding::Identity),
            ("deflate", Encoding::Identity),
            ("gzip, deflate, br, zstd", Encoding::Zstd),
            ("br, GZIP", Encoding::Gzip),
            ("gzip;q=0.5, br", Encoding::Brotli),
            ("gzip; q=0", Encoding::Identity),
            ("*, zstd;q=0", Encoding::Gzip),
            ("gzip;q=0.1, identity", Encoding::Identity),
            ("gzip;q=NaN;;=", Encoding::Identity),
        ] {
            assert_eq!(Encoding::negotiate(accepted), chosen, "{accepted}");
        }
    }
}
