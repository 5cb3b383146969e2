//! The kernels of the hindsight optimum. They expect numbers that have been validated.
//!
//! A [`Market`] lists its entries, and serves every kind of problem. [`Sweeps`] and
//! [`highest_bids`] read a matrix of values in place, to choose the entries that are worth listing.
//! Under demands, quotas or limits, [`refill_rounds`] and [`auction`] do the same.

mod auction;
mod bids;
mod entries;
mod flows;
mod in_place;
mod interior;
mod knapsack;
mod listing;
mod market;
mod newton;
mod refill;
mod round;
mod sweeps;

pub use auction::auction;
pub use bids::{Pairs, highest_bids};
pub use entries::Entries;
pub use in_place::{Allocation, refill_rounds};
pub use interior::Path;
pub use listing::{Listed, Rough, list, shortages};
pub use market::Market;
pub use round::Bounded;
pub use sweeps::Sweeps;
