//! Saved state, `update`, `assign` and the daemon.

mod access;
mod durability;
mod equality;
mod model;
mod routes;
mod server;
mod sources;
mod steadiness;
mod update;
