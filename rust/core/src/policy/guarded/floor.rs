//! Keeping every agent within the slack of the shadow.

use crate::simd::{Simd, Vector};

#[derive(Clone, Copy)]
pub struct Floor {
    /// One minus the slack.
    pub kept: f64,
    /// The share that the shadow sets aside for an agent of weight 1.
    pub each: f64,
}

/// What the floors of a round have taken so far: the sum of the shares, and of their worth in the
/// units of the record.
#[derive(Clone, Copy)]
pub struct Paid<T> {
    pub spent: T,
    pub received: T,
}

impl Floor {
    /// The least utility that a block of agents may have.
    #[inline(always)]
    pub fn target<S: Simd>(self, simd: S, [weight, total, won]: [S::Vector; 3]) -> S::Vector {
        simd.splat(self.kept) * (simd.splat(self.each) * weight * total + won)
    }

    /// The shares that make up `lack`. The induction bounds them by the shares that the `shadow`
    /// gave, and the cap makes that hold under rounding too, when a value is tiny beside a utility.
    #[inline(always)]
    pub fn need<S: Simd>(self, simd: S, [lack, values, shadow]: [S::Vector; 3]) -> S::Vector {
        let zero = simd.splat(0.0);
        (lack.max(zero) / values).min(simd.splat(self.kept) * shadow).keep(zero.lt(values))
    }
}

impl<V: Vector> Paid<V> {
    #[inline(always)]
    pub fn add(&mut self, need: V, relative: V) {
        (self.spent, self.received) = (self.spent + need, self.received + need * relative);
    }

    #[inline(always)]
    pub fn sum(self) -> Paid<f64> {
        Paid { spent: self.spent.sum(), received: self.received.sum() }
    }
}
