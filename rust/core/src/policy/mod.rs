//! The policies, and what each does in a round of values alone.

mod greedy;
mod guarded;
mod memory;
mod simple;

use crate::agents::{Agents, Bids, Column, Gains, Standing, Usage};
use crate::fill::Filler;
use crate::fill::level::Weights;
use crate::first_read::Refusal;
use crate::rows::{Row, put};
use crate::simd::Simd;
use crate::workers::Leader;

pub use greedy::SetAside;
pub use guarded::{Guarded, Record, SHADOW};
pub use memory::{Drift, Memory};
pub use simple::{Pace, Proportional, Uniform};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Policy {
    /// The set-aside fraction, in `[0, 1)`. Myopic greedy sets nothing aside.
    SetAside(f64),
    /// The slack, in `[0, 1)`.
    Guarded(f64),
    Uniform,
    Proportional,
    Pace,
    FairShare(FairShare),
    ProRata {
        weighted: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FairShare {
    /// In `[0, 1]`.
    pub set_aside: f64,
    /// In rounds, or in the unit of the rounds' times. Infinite to forget nothing.
    pub half_life: f64,
    /// The factor, from 1 up, within which an agent gets its even split. Infinite for no band.
    pub band: f64,
}

impl Policy {
    /// The part of each item that goes by weight alone; for Guarded Greedy, in its shadow.
    pub(crate) fn set_aside(self) -> f64 {
        match self {
            Policy::SetAside(fraction) => fraction,
            Policy::Guarded(_) => SHADOW,
            Policy::Uniform => 1.0,
            _ => 0.0,
        }
    }

    #[inline]
    pub(crate) fn forgets(self) -> bool {
        matches!(self, Policy::FairShare(policy) if policy.half_life.is_finite())
    }

    /// What it knows of agents with these `predictions` before the first round.
    pub(crate) fn first_standing(self, predictions: &[f64]) -> Standing {
        let zeros = || Column::filled(predictions.len(), 0.0);
        let gains = || {
            let (promised, mut base) = (self.set_aside() / predictions.len() as f64, zeros());
            base.flat_mut()
                .iter_mut()
                .zip(predictions)
                .for_each(|(x, total)| *x = promised * total);
            Gains { base, won: zeros() }
        };
        let predictions = || Column::from_slice(predictions, 0.0);
        match self {
            Policy::Uniform | Policy::ProRata { .. } => Standing::Nothing,
            Policy::FairShare(_) => Standing::Usage(Usage { base: zeros(), stamp: None }),
            Policy::SetAside(_) | Policy::Pace => Standing::Gains(gains()),
            Policy::Proportional => {
                Standing::Bids(Bids { predictions: predictions(), won: zeros() })
            }
            Policy::Guarded(_) => Standing::Guarded(crate::agents::Guarded {
                expected: predictions(),
                planned: false,
                shadow: gains(),
                utility: zeros(),
            }),
        }
    }
}

/// Scratch space, which carries nothing from one round to the next.
#[derive(Default)]
pub struct Scratch {
    /// Present only during a run on several threads.
    pub workers: Option<Leader>,
    filler: Filler,
    shares: Column,
    guarded: guarded::Workspace,
}

/// A round of values alone. A sparse one looks like a short dense one here.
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
pub trait Rule<E>: Copy {
    fn play<S: Simd>(self, round: Round<S, E>, shares: Option<&mut [f64]>) -> Result<f64, Refusal>;
}

/// Sets every share to `each` times the agent's weight.
#[inline(always)]
fn spread<S: Simd>(simd: S, weights: Weights, each: f64, shares: &mut Option<&mut [f64]>) {
    if let Some(shares) = shares {
        for k in 0..shares.len().div_ceil(8) {
            put(shares, k, weights.block(simd, k) * simd.splat(each));
        }
    }
}
