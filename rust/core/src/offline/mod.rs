//! The kernels of the hindsight optimum. They expect numbers that have been validated.
//!
//! A [`Market`] lists its entries, and serves every kind of problem. [`Sweeps`] and
//! [`highest_bids`] read a matrix of values in place, to choose the entries that are worth listing.

mod bids;
mod entries;
mod flows;
mod interior;
mod knapsack;
mod market;
mod newton;
mod refill;
mod sweeps;

pub use bids::{Pairs, highest_bids};
pub use entries::Entries;
pub use interior::Path;
pub use market::Market;
pub use sweeps::Sweeps;
