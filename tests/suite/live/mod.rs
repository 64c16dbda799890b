//! Saved state, `update`, `assign` and the daemon.

mod access;
mod damage;
mod durability;
mod equality;
mod format;
mod model;
mod records;
mod routes;
mod server;
mod service;
mod sources;
mod steadiness;
mod update;
