//! `POST /import/{table}`, whose body is the file.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{ConnectInfo, Path, State};
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::IntoResponse;
use futures_util::TryStreamExt;
use platmap_capacity::{Capacity, Permit, Reservation};
use platmap_dataset::error::io_error;
use platmap_dataset::http::HandlerResult;
use platmap_dataset::{Parameters, RequestContext};
use platmap_formats::ScratchFolder;
use platmap_model::{Code, Error};
use tokio::fs::File;
use tokio::io::{AsyncWriteExt, BufWriter};

use super::tracker::Origin;
use crate::state::Files;

/// For the batches of ordinary rows that are on their way from the file to the database. Large records are charged on top.
const WORKING_MEMORY: usize = 32 << 20;

const PROXY_HEADERS: [&str; 4] = ["forwarded", "via", "x-forwarded-for", "x-real-ip"];

/// What an import holds while it is worked on. The request and the thread that reads the file share it, since either may end first.
struct Work {
    memory: Reservation,
    _turn: Permit,
}

impl Work {
    async fn start(files: &Files, table: &str) -> Result<Self, Error> {
        let turn = files.imports.turn(table).await?;
        let memory = Capacity::get().requests.reserve(WORKING_MEMORY).await?;
        memory.charge(WORKING_MEMORY)?;
        Ok(Self {
            memory,
            _turn: turn,
        })
    }
}

pub(crate) async fn upload(
    State(files): State<Files>,
    Path(table): Path<String>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    context: RequestContext,
    parameters: Parameters,
    headers: HeaderMap,
    body: Body,
) -> HandlerResult {
    let import = files
        .importer
        .prepare(&context, &table, parameters, origin(peer, &headers))?;
    let _slot = files.imports.slot(&table)?;
    let folder = ScratchFolder::new().map_err(io_error)?;
    let path = folder.path().join("upload");
    let file = File::create_new(&path).await.map_err(io_error)?;
    receive(&headers, body, file, files.importer.upload_limit).await?;
    let work = Arc::new(Work::start(&files, &table).await?);
    let shared = work.clone();
    let report = import.run(&path, move |bytes| shared.memory.charge(bytes), |_| ());
    Ok(Json(report.await?).into_response())
}

/// A tunnel or a proxy on this machine connects over loopback too, but brings callers from anywhere.
fn origin(peer: SocketAddr, headers: &HeaderMap) -> Origin {
    let is_relayed = PROXY_HEADERS.iter().any(|name| headers.contains_key(*name));
    if peer.ip().to_canonical().is_loopback() && !is_relayed {
        Origin::ThisMachine
    } else {
        Origin::Elsewhere
    }
}

async fn receive(headers: &HeaderMap, body: Body, file: File, limit: u64) -> Result<(), Error> {
    let header = |name| {
        headers
            .get(name)
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default()
    };
    if header(CONTENT_TYPE).starts_with("multipart/") {
        let message = "send the file itself as the body, as `curl --data-binary @FILE` does, and not in a form";
        return Err(Error::new(Code::BadRequest, message).with_status(415));
    }
    let too_large = || {
        let message = format!(
            "the file is larger than {} MB; zip it, or see --import-max-mb",
            limit >> 20
        );
        Error::new(Code::TooLarge, message)
    };
    if header(CONTENT_LENGTH)
        .parse()
        .is_ok_and(|length: u64| length > limit)
    {
        return Err(too_large());
    }
    let broke_off = |_| Error::new(Code::BadRequest, "the upload broke off");
    let mut file = BufWriter::with_capacity(1 << 18, file);
    let (mut chunks, mut size) = (body.into_data_stream(), 0);
    while let Some(chunk) = chunks.try_next().await.map_err(broke_off)? {
        size += chunk.len() as u64;
        if size > limit {
            return Err(too_large());
        }
        file.write_all(&chunk).await.map_err(io_error)?;
    }
    file.flush().await.map_err(io_error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_is_this_machine() {
        let of = |peer: &str| origin(peer.parse().unwrap(), &HeaderMap::new());
        for peer in ["127.0.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
            assert_eq!(of(peer), Origin::ThisMachine, "{peer}");
        }
        for peer in ["192.0.2.1:1", "[2001:db8::1]:1", "[::ffff:192.0.2.1]:1"] {
            assert_eq!(of(peer), Origin::Elsewhere, "{peer}");
        }
    }
}
