#![doc = include_str!("../README.md")]

mod connector;
mod database;
mod error;
mod history;
mod logs;
mod member;
mod nodes;
mod notes;
mod schema;
mod stats;
mod storage;
mod texts;
mod tls;
mod transaction;
mod url;

pub use error::PostgresError;
pub use infinote_server as server;
pub use stats::DatabaseStats;
pub use storage::PostgresStorage;

// Programs rely on this, and a private field could take it away unnoticed.
const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<PostgresStorage>();
};
