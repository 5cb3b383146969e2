//! The kernels of the hindsight optimum. They expect values that have been validated.

mod bids;
mod sweeps;

pub use bids::{Pairs, highest_bids};
pub use sweeps::Sweeps;
