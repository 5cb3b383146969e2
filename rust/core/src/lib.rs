//! The numerics of `nsw_core`. This crate knows nothing of Python.

mod agents;
mod column;
mod crew;
mod deadline;
mod engine;
mod fault;
mod fill;
mod guess;
mod level;
mod lines;
mod offline;
mod packed;
mod policy;
mod round_loop;
mod rows;
mod simd;
mod tally;
mod water_fill;

pub use deadline::Deadline;
pub use engine::Engine;
pub use fault::{Cause, Fault};
pub use offline::{Pairs, Sweeps, highest_bids};
pub use policy::Policy;
pub use round_loop::Output;
pub use rows::{Element, Indices, Pattern, Rows};
pub use simd::Backend;
pub use water_fill::water_fill;
