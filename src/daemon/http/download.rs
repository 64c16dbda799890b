//! An answer that is sent from a file, a chunk at a time.

use std::io::{self, Read};

use axum::body::Body;
use axum::http::header;
use axum::response::Response;
use futures_util::stream::try_unfold;

use super::answer::typed;

const CHUNK_BYTES: u64 = 256 << 10;

/// `file` and `held` go with the last chunk, so a client that has it all can ask again at once.
pub(super) fn download(
    content_type: &'static str,
    (file, length): (impl Read + Send + 'static, u64),
    held: impl Send + 'static,
) -> Response {
    let chunks = try_unfold(Some((file.take(length), held)), async |rest| {
        let Some((mut file, held)) = rest else { return Ok(None) };
        tokio::task::spawn_blocking(move || {
            let mut chunk = Vec::with_capacity(CHUNK_BYTES.min(file.limit()) as usize);
            let goes_on = file.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? > 0 && file.limit() > 0;
            io::Result::Ok(Some((chunk, goes_on.then_some((file, held)))))
        })
        .await?
    });
    let mut response = typed(content_type, Body::from_stream(chunks));
    response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
    response
}
