//! The numerics of `nsw_core`. This crate knows nothing of Python.

mod agents;
mod any_engine;
mod backlog;
mod capped;
mod clock;
mod columns;
mod deadline;
mod engine;
mod fault;
mod fill;
mod first_read;
mod journal;
pub mod offline;
pub mod plan;
mod policy;
mod round_loop;
mod rows;
mod simd;
mod state;
mod tree;
mod workers;

pub use any_engine::AnyEngine;
pub use backlog::{Backlog, Flow, Span};
pub use clock::Clock;
pub use columns::{Source, Table, into_rows};
pub use deadline::Deadline;
pub use engine::{Engine, Terms};
pub use fault::{Cause, Fault};
pub use fill::water_fill;
pub use policy::{FairShare, Policy};
pub use rows::{Indices, Numbers, Output, Pattern, Rows};
pub use simd::Backend;
pub use tree::{ByGroup, Tree};
