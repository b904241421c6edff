//! `GET /export/{file}`: writes the file to a temporary folder, and then sends it.

use axum::body::{Body, Bytes};
use axum::extract::{Path, State};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH};
use axum::response::IntoResponse;
use futures_util::stream;
use platmap_dataset::error::{format_error, io_error};
use platmap_dataset::http::{HandlerResult, private_response};
use platmap_dataset::{Parameters, RequestContext, RowMemory};
use platmap_formats::ScratchFolder;
use platmap_formats::names::identifier;
use platmap_formats::write::Format;
use tokio::io::AsyncReadExt;

use super::selection::find_table;
use super::write::{Progress, export};
use crate::disk::DiskSpace;
use crate::state::Files;

pub(crate) async fn download(
    State(files): State<Files>,
    Path(file): Path<String>,
    context: RequestContext,
    parameters: Parameters,
) -> HandlerResult {
    let (name, extension) = file.rsplit_once('.').unwrap_or((&file, ""));
    let format =
        Format::of_extension(extension).map_err(|cause| format_error(cause).with_status(404))?;
    let (table, _) = find_table(&context, name)?;
    let slot = files.exports.slot(&table.api_name)?;
    let _turn = files.exports.turn(&table.api_name).await?;
    let (mut space, mut memory) = (DiskSpace::new(&files.export_disk)?, RowMemory::default());
    let folder = ScratchFolder::new().map_err(io_error)?;
    let path = folder.path().join("export");
    let file = std::fs::File::create_new(&path).map_err(io_error)?;
    let size = || file.metadata().map(|it| it.len()).map_err(io_error);
    let make_room = |progress: Progress| {
        memory.make_room(progress.batch_bytes)?;
        // Some formats keep their rows in another file until the end.
        space.resize(size()?.max(progress.bytes))
    };
    export(&context, name, parameters, format, &path, make_room).await?;
    let size = size()?;
    space.resize(size)?;

    // From here on the file has no name, and it is gone once it is closed.
    let file = tokio::fs::File::open(&path).await.map_err(io_error)?;
    drop(folder);
    let chunks = stream::try_unfold((file, (slot, space)), async |(mut file, held)| {
        let mut chunk = Vec::with_capacity(1 << 18);
        let more = file.read_buf(&mut chunk).await? > 0;
        std::io::Result::Ok(more.then(|| (Bytes::from(chunk), (file, held))))
    });
    let disposition = format!(
        "attachment; filename=\"{}.{}\"",
        identifier(name),
        format.extension()
    );
    let headers = [
        (CONTENT_DISPOSITION, disposition),
        (CONTENT_LENGTH, size.to_string()),
    ];
    let response = private_response(format.media_type(), Body::from_stream(chunks));
    Ok((headers, response).into_response())
}
