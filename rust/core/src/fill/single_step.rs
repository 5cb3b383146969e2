//! A single water-filling step on exact inputs.
//!
//! In the round loop a base has been rounded many times already. Here it has not, so the ratios
//! are carried in two `f64` each: near ties between ratios far above the budget stay accurate.

use crate::agents::Column;
use crate::fill::SHRINK;
use crate::fill::level::{Weights, filter};
use crate::rows::put;
use crate::simd::{Backend, Kernel, LANES, Simd};

/// Splits `budget` to maximise `sum w ln(base + share * value)`.
///
/// The slices have one length, and hold finite, non-negative numbers. The weights are positive,
/// and the largest is near 1. When no value is positive, the budget is split by weight.
pub fn water_fill(
    backend: Backend,
    (base, values, weights): (&[f64], &[f64], &[f64]),
    budget: f64,
    shares: &mut [f64],
) {
    if budget == 0.0 || !values.iter().any(|&value| value > 0.0) {
        let total: f64 = weights.iter().sum();
        return shares.iter_mut().zip(weights).for_each(|(x, w)| *x = budget * (w / total));
    }
    backend.run(WaterFill { base, values, weights, budget, shares });
}

struct WaterFill<'a> {
    base: &'a [f64],
    values: &'a [f64],
    weights: &'a [f64],
    budget: f64,
    shares: &'a mut [f64],
}

/// `base / value / weight`, times `scale` squared, and the error of its rounding.
#[inline(always)]
fn ratio(base: f64, value: f64, weight: f64, scale: f64) -> (f64, f64) {
    let (base, value) = (base * scale, value / scale);
    let quotient = base / value;
    let rest = (-quotient).mul_add(value, base) / value;
    let ratio = quotient / weight;
    let rest = ((-ratio).mul_add(weight, quotient) + rest) / weight;
    let rounded = ratio + rest;
    let known = value > 0.0 && rounded < f64::INFINITY;
    if known { (rounded, rest - (rounded - ratio)) } else { (f64::INFINITY, 0.0) }
}

impl Kernel for WaterFill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let len = self.values.len();
        let (base, weights) = (&self.base[..len], &self.weights[..len]);
        let mut column = Column::filled(len, f64::INFINITY);
        let (offsets, rests) = (&mut column.flat_mut()[..len], &mut self.shares[..len]);
        let (mut scale, mut lowest) = (1.0, (f64::INFINITY, 0.0));
        for attempt in [1.0, SHRINK, SHRINK * SHRINK.sqrt()] {
            scale = attempt;
            for i in 0..len {
                (offsets[i], rests[i]) = ratio(base[i], self.values[i], weights[i], scale);
            }
            for i in 0..len {
                if (offsets[i], rests[i]) < lowest {
                    lowest = (offsets[i], rests[i]);
                }
            }
            if lowest.0 < f64::INFINITY {
                break;
            }
        }
        // Offsets are in units of the budget, so that no size of it overflows a sum.
        for i in 0..len {
            let offset = (offsets[i] - lowest.0) + (rests[i] - lowest.1);
            offsets[i] = offset.max(0.0) / scale / scale / self.budget;
        }
        let blocks = len.div_ceil(LANES);
        let lightest = weights.iter().copied().fold(f64::INFINITY, f64::min);
        let padded = Column::from_slice(weights, 1.0);
        let weights = Weights { blocks: Some(padded.blocks(blocks)), lightest };
        let (level, _) =
            filter(simd, column.blocks(blocks), weights, weights.ceiling(0.0, 1.0), 1.0);
        for (k, block) in column.blocks(blocks).iter().enumerate() {
            let share = level.depth(simd, simd.load(block)) * weights.block(simd, k);
            put(self.shares, k, share * simd.splat(self.budget));
        }
    }
}
