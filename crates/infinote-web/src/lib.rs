#![doc = include_str!("../README.md")]

mod api;
mod caller;
mod guard;
mod monitoring;
mod page;
mod port;
mod refusal;
mod site;
mod socket;
mod web;
mod workers;

// Their types are in this crate's signatures, so one dependency is enough.
pub use axum;
pub use infinote_server as server;
pub use monitoring::Monitoring;
pub use web::Web;
