//! The numerics of `nsw_core`. This crate knows nothing of Python.

mod agents;
mod deadline;
mod engine;
mod fault;
mod fill;
mod first_read;
mod offline;
mod policy;
mod round_loop;
mod rows;
mod simd;
mod workers;

pub use deadline::Deadline;
pub use engine::Engine;
pub use fault::{Cause, Fault};
pub use fill::water_fill;
pub use offline::{Pairs, Sweeps, highest_bids};
pub use policy::Policy;
pub use round_loop::Output;
pub use rows::{Element, Indices, Pattern, Rows};
pub use simd::Backend;
