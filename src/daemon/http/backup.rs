//! The route that gives a copy of the state, while commits go on.

use std::io::{self, Read};
use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, header};
use futures_util::stream::try_unfold;

use super::answer::{Answer, Parameters, Refusal, run_blocking, typed};
use super::request::Shared;
use crate::error::Error;

const CHUNK_BYTES: u64 = 256 << 10;

/// The copy is made whole before it is sent, so a slow client does not keep the state from reusing its pages.
pub(super) async fn backup(State(daemon): Shared, parameters: Parameters) -> Answer {
    let view = parameters.view(&daemon.client).await?;
    let busy = |_| Refusal::new(StatusCode::TOO_MANY_REQUESTS, "another backup is being made or sent; try again");
    let turn = Arc::clone(&daemon.backups).try_acquire_owned().map_err(busy)?;
    run_blocking(move || {
        let file = view.snapshot.backup()?;
        let length = file.metadata().map_err(|error| Error::io("cannot read the backup", error))?.len();
        // The file and the turn go with the last chunk, so a client that has it all can ask again at once.
        let chunks = try_unfold(Some((file.take(length), turn)), async |rest| {
            let Some((mut file, turn)) = rest else { return Ok(None) };
            tokio::task::spawn_blocking(move || {
                let mut chunk = Vec::with_capacity(CHUNK_BYTES as usize);
                let goes_on = file.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? > 0 && file.limit() > 0;
                io::Result::Ok(Some((chunk, goes_on.then_some((file, turn)))))
            })
            .await?
        });
        let mut response = view.stamp(typed("application/octet-stream", Body::from_stream(chunks)));
        response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
        Ok(response)
    })
    .await
}
