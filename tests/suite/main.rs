//! End-to-end tests. They share one binary, since each further one costs a link.

mod betweenness;
mod browser;
mod checkpoint;
mod compat;
mod compat_peers;
mod distributed;
mod formats;
mod live;
mod manual;
mod mcl;
mod memory;
mod messy;
mod peers;
mod pipelines;
mod reference;
mod regularised;
mod report;
mod rrw;
mod running;
mod same_bytes;
mod score_peers;
mod scores;
mod spici;
mod support;
mod trials;
