//! What each policy does in one round. A sparse round looks like a short dense one here.

mod greedy;
mod guarded;
mod simple;

use crate::agents::Agents;
use crate::agents::Column;
use crate::capped::{Decay, Drift, Workspace};
use crate::fill::Filler;
use crate::fill::Guess;
use crate::fill::level::Weights;
use crate::first_read::Refusal;
use crate::rows::{Asks, Row, put};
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
    /// The set-aside fraction, in `[0, 1]`.
    FairShare(f64, Decay),
    ProRata,
}

/// What a policy remembers besides its agents.
#[derive(Clone, Copy, Default)]
pub struct Memory {
    pub guess: Guess,
    pub own_guess: Guess,
    pub record: Record,
    /// Of the capped step, and of Guarded Greedy's own.
    pub drifts: [Drift; 2],
}

impl Memory {
    /// Their order is part of the format of pickles and ledgers.
    pub fn to_numbers(self) -> Vec<f64> {
        let Memory { guess, own_guess, record, drifts } = self;
        let mut numbers = [guess.to_numbers(), own_guess.to_numbers()].concat();
        numbers.extend([record.offered, record.received, record.overrun, record.seen]);
        numbers.extend(drifts.iter().flat_map(|drift| [drift.level, drift.step]));
        numbers
    }

    /// Format version 1 ends before the drifts.
    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let (&first, rest) = numbers.split_first_chunk::<10>()?;
        let rest: [f64; 4] = if rest.is_empty() { [0.0; 4] } else { rest.try_into().ok()? };
        let [a, b, c, d, e, f, offered, received, overrun, seen] = first;
        (first.iter().all(|&x| x >= 0.0) && rest.iter().all(|x| x.is_finite())).then(|| Memory {
            guess: Guess::from_numbers([a, b, c]),
            own_guess: Guess::from_numbers([d, e, f]),
            record: Record { offered, received, overrun, seen },
            drifts: [0, 2].map(|k| Drift { level: rest[k], step: rest[k + 1] }),
        })
    }
}

#[derive(Default)]
pub struct Scratch {
    /// Present only during a run on several threads.
    pub workers: Option<Leader>,
    pub capped: Workspace,
    filler: Filler,
    shares: Column,
    guarded: guarded::Workspace,
}

pub struct Round<'a, S, E> {
    pub simd: S,
    pub row: Row<'a, E>,
    pub asks: Asks<'a>,
    pub agents: &'a mut Agents,
    pub memory: &'a mut Memory,
    pub scratch: &'a mut Scratch,
    /// One over the number of agents, those absent from a sparse round included.
    pub unit: f64,
    pub lightest: f64,
}

/// A policy's round. It fills `shares`, and returns the price.
pub trait Rule<E>: Copy {
    /// Whether it reads the round's [`Asks`], and fills in amounts.
    const CAPPED: bool = false;

    fn play<S: Simd>(self, round: Round<S, E>, shares: Option<&mut [f64]>) -> Result<f64, Refusal>;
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
