//! End-to-end tests. They share one binary, since each further one costs a link.

mod browser;
mod compat;
mod compat_peers;
mod distributed;
mod reference;
mod spici;
mod support;
mod checkpoint;
mod peers;
mod running;
