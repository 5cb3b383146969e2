//! The policies that need no water-filling. Their price is the largest `weight * value / utility`
//! among the winners after the round, which is what `1 / level` is for the others.

use super::{Round, Rule, spread};
use crate::agents::{Bids, Gains, weights_of};
use crate::fill::level::Weights;
use crate::first_read::{FirstRead, Refusal};
use crate::rows::{Element, Row, put};
use crate::simd::{Simd, Vector};

#[derive(Clone, Copy)]
pub struct Uniform;

impl<E: Element> Rule<E> for Uniform {
    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, E>,
        mut shares: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, agents, unit, lightest, .. } = round;
        let blocks = row.blocks();
        let mut first_read = FirstRead::new(simd, agents.totals.blocks_mut(blocks));
        let mut highest = simd.splat(0.0);
        for k in 0..blocks {
            let values = first_read.read(simd, row, k);
            highest = (values / simd.load(&first_read.totals[k])).max(highest);
        }
        first_read.finish(simd, row)?;
        spread(simd, weights_of(&agents.weights, lightest, blocks), unit, &mut shares);
        Ok(highest.largest() / unit)
    }
}

/// Shares in proportion to `weight * value / prediction`. For a prediction of zero, the agent's
/// total so far stands in.
#[derive(Clone, Copy)]
pub struct Proportional;

impl<E: Element> Rule<E> for Proportional {
    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, E>,
        mut shares: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, agents, scratch, unit, lightest, .. } = round;
        let (blocks, zero) = (row.blocks(), simd.splat(0.0));
        let weights = weights_of(&agents.weights, lightest, blocks);
        let Bids { predictions, won } = agents.standing.bids_mut();
        let predictions = predictions.blocks(blocks);
        scratch.shares.grow(row.len(), 0.0);
        let bids = scratch.shares.blocks_mut(blocks);

        let mut first_read = FirstRead::new(simd, agents.totals.blocks_mut(blocks));
        let mut sum = zero;
        for k in 0..blocks {
            let (values, prediction) = (first_read.read(simd, row, k), simd.load(&predictions[k]));
            let scale = prediction.keep_or(zero.lt(prediction), simd.load(&first_read.totals[k]));
            let bid = (values / scale * weights.block(simd, k)).keep(zero.lt(values));
            bids[k] = bid.to_block();
            sum = sum + bid;
        }
        first_read.finish(simd, row)?;
        let mut sum = sum.sum();
        if !(1e-290..1e290).contains(&sum) {
            let scales = (predictions.as_flattened(), agents.totals.flat());
            sum = bids_from_logarithms(row, weights, scales, bids.as_flattened_mut());
        }
        if sum == 0.0 {
            spread(simd, weights, unit, &mut shares);
            return Ok(0.0);
        }

        let (won, mut highest) = (won.blocks_mut(blocks), zero);
        for k in 0..blocks {
            let (values, share) = (row.block(simd, k), simd.load(&bids[k]) / simd.splat(sum));
            let utility = simd.load(&won[k]) + share * values;
            won[k] = utility.to_block();
            highest =
                (values / utility * weights.block(simd, k)).keep(zero.lt(utility)).max(highest);
            if let Some(shares) = &mut shares {
                put(shares, k, share);
            }
        }
        Ok(highest.largest())
    }
}

/// For bids that left the range of `f64`: rescales them so that the largest is 1, and sums them.
#[cold]
fn bids_from_logarithms<E: Element>(
    row: Row<E>,
    weights: Weights,
    (predictions, totals): (&[f64], &[f64]),
    bids: &mut [f64],
) -> f64 {
    let present = || (0..row.len()).filter(|&i| row.get(i) > 0.0);
    let logarithm = |i: usize| {
        let scale = if predictions[i] > 0.0 { predictions[i] } else { totals[i] };
        libm::log(row.get(i)) - libm::log(scale) + libm::log(weights.get(i))
    };
    let top = present().map(logarithm).fold(f64::NEG_INFINITY, f64::max);
    present().for_each(|i| bids[i] = libm::exp(logarithm(i) - top));
    bids.iter().sum()
}

/// The whole item goes to the largest `weight * value / utility`; on a tie, to the first agent.
#[derive(Clone, Copy)]
pub struct Pace;

impl<E: Element> Rule<E> for Pace {
    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, E>,
        mut shares: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, agents, scratch, unit, lightest, .. } = round;
        let blocks = row.blocks();
        let weights = weights_of(&agents.weights, lightest, blocks);
        let Gains { base, won } = agents.standing.gains_mut();
        let base = base.blocks_mut(blocks);
        let mut first_read = FirstRead::new(simd, agents.totals.blocks_mut(blocks));
        let survey = scratch.filler.survey(simd, row, base, None, &mut first_read);
        first_read.finish(simd, row)?;

        let Some(winner) = scratch.filler.first_lowest(simd, row, base, survey) else {
            spread(simd, weights, unit, &mut shares);
            return Ok(0.0);
        };
        if let Some(shares) = shares {
            shares.fill(0.0);
            shares[winner] = 1.0;
        }
        let won = &mut won.flat_mut()[winner];
        *won += row.get(winner);
        base.as_flattened_mut()[winner] = *won / weights.get(winner);
        Ok(row.get(winner) / *won * weights.get(winner))
    }
}
