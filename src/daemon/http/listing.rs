//! The route that lists all clusters, within the memory budget however many clients ask.

use std::io::{self, BufWriter, Seek, Write};
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;

use super::answer::{Answer, JSON, Parameters, Refusal, View, run_blocking};
use super::download::download;
use super::request::Shared;
use crate::error::Error;
use crate::formats::OutputFormat;

/// A listing of this many nodes frees enough memory to be worth giving back.
const MIN_TRIMMED_NODES: u64 = 1 << 14;

/// The listing is made whole before it is sent, so a slow client holds neither a turn nor the state's pages.
pub(super) async fn clusters(State(daemon): Shared, parameters: Parameters) -> Answer {
    let View { snapshot, stamp, published, .. } = parameters.view(&daemon.client).await?;
    let format = parameters.format.unwrap_or(OutputFormat::Json);
    let turn = Arc::clone(&daemon.listings).acquire_owned().await;
    let turn = turn.map_err(|error| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
    run_blocking(move || {
        let listing = daemon.listing(snapshot, format)?;
        let (mut body, _turn) = (daemon.spool.file(), turn);
        let mut write = || {
            let mut out = Opened { out: BufWriter::new(&mut body), is_open: format == OutputFormat::Json };
            if out.is_open {
                write!(out.out, "{{\"epoch\":{},\"settled\":{},", published.epoch, !published.provisional)?;
            }
            listing.write(&mut out).and_then(|()| out.flush())?;
            drop(out);
            let length = body.stream_position()?;
            body.rewind().map(|()| length)
        };
        let length = write().map_err(|error| Error::io("cannot list the clusters (see --scratch)", error))?;
        drop(listing);
        // Each listing may be on another thread, and the allocator would keep its memory for every one of them.
        if published.nodes >= MIN_TRIMMED_NODES {
            crate::memory::trim();
        }
        let content_type = if format == OutputFormat::Json { JSON } else { "text/plain; charset=utf-8" };
        Ok(stamp.on(download(content_type, (body, length), ())))
    })
    .await
}

/// Leaves out the first byte if the object that it would begin `is_open` already.
struct Opened<W> {
    out: W,
    is_open: bool,
}

impl<W: Write> Write for Opened<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !bytes.is_empty() && std::mem::take(&mut self.is_open) { Ok(1) } else { self.out.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
