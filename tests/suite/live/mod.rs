//! Saved state, `update`, `assign` and the daemon.

mod access;
mod budget;
mod bulk;
mod damage;
mod durability;
mod equality;
mod files;
mod following;
mod format;
mod giant;
mod giant_kills;
mod model;
mod operating;
mod promptness;
mod records;
mod routes;
mod server;
mod service;
mod sources;
mod steadiness;
mod text;
mod update;
mod upheaval;
mod watching;
