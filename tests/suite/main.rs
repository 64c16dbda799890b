//! End-to-end tests. They share one binary, since each further one costs a link.

mod browser;
mod distributed;
mod spici;
mod compat;
mod compat_peers;
mod reference;
mod support;
