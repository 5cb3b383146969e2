//! What each policy does in one round. A sparse round looks like a short dense one here.

mod greedy;
mod guarded;
mod simple;

use crate::agents::Agents;
use crate::agents::Column;
use crate::fill::Filler;
use crate::fill::Guess;
use crate::fill::level::Weights;
use crate::first_read::Refusal;
use crate::rows::{Element, Row, put};
use crate::simd::Simd;
use crate::workers::Leader;

pub use guarded::Record;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Policy {
    /// The set-aside fraction, in `[0, 1)`. Myopic greedy sets nothing aside.
    SetAside(f64),
    /// The slack, in `[0, 1)`.
    Guarded(f64),
    Uniform,
    Proportional,
    Pace,
}

/// What a policy remembers besides its agents.
#[derive(Clone, Copy, Default)]
pub struct Memory {
    pub guess: Guess,
    pub own_guess: Guess,
    pub record: Record,
}

#[derive(Default)]
pub struct Scratch {
    /// Present only during a run on several threads.
    pub workers: Option<Leader>,
    filler: Filler,
    shares: Column,
    base: Column,
}

pub struct Round<'a, S, E> {
    pub simd: S,
    pub row: Row<'a, E>,
    pub agents: &'a mut Agents,
    pub memory: &'a mut Memory,
    pub scratch: &'a mut Scratch,
    /// One over the number of agents, those absent from a sparse round included.
    pub unit: f64,
    pub lightest: f64,
}

/// A policy's round. It fills `shares`, and returns the price.
pub trait Rule: Copy {
    fn play<S: Simd, E: Element>(
        self,
        round: Round<S, E>,
        shares: Option<&mut [f64]>,
    ) -> Result<f64, Refusal>;
}

pub use greedy::SetAside;
pub use guarded::{Guarded, SHADOW};
pub use simple::{Pace, Proportional, Uniform};

/// Sets every share to `each` times the agent's weight.
#[inline(always)]
fn spread<S: Simd>(simd: S, weights: Weights, each: f64, shares: &mut Option<&mut [f64]>) {
    if let Some(shares) = shares {
        for k in 0..shares.len().div_ceil(8) {
            put(shares, k, weights.block(simd, k) * simd.splat(each));
        }
    }
}
