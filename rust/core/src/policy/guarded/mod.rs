//! Guarded Greedy: keep every agent within the slack of a shadow Set-Aside Greedy, and water-fill
//! the rest on forecasts of the final utilities. The floor does not depend on the forecast.

use super::{Round, Rule, SetAside, spread};
use crate::agents::weights_of;
use crate::fill::LONG_ROW;
use crate::first_read::{Plain, Refusal};
use crate::rows::{Element, put};
use crate::simd::{Simd, Vector};

/// The shadow's set-aside fraction.
pub const SHADOW: f64 = 0.5;
/// The part of an agent's expected further utility that the forecast counts on.
const CAUTION: f64 = 0.5;
/// How fast trust in the predictions falls as agents overrun them.
const DISTRUST: f64 = 30.0;
/// An agent that overran its prediction is expected to add this part of the overrun again.
const MOMENTUM: f64 = 0.1;

/// Running sums over all agents. Each value enters them relative to the larger of its agent's
/// prediction and total, so no agent's unit matters.
#[derive(Clone, Copy, Default)]
pub struct Record {
    /// Value that has arrived, times the weights.
    pub offered: f64,
    /// Value that was received.
    pub received: f64,
    /// Value that arrived beyond the predictions.
    pub overrun: f64,
    /// The number of agents that have had any value.
    pub seen: f64,
}

impl Record {
    /// The utility that an agent of weight 1 is forecast to gain from each unit of its prediction
    /// that is still to come, and from each unit by which it has overrun it.
    #[inline(always)]
    pub fn outlook(&self, unit: f64) -> (f64, f64) {
        let rate = (self.received / self.offered).max(unit).min(1.0);
        let trust = 1.0 / (1.0 + DISTRUST * self.overrun / self.seen.max(1.0));
        (CAUTION * trust * rate, MOMENTUM * rate)
    }
}

#[derive(Clone, Copy)]
pub struct Guarded(pub f64);

impl<E: Element> Rule<E> for Guarded {
    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, E>,
        mut out: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, asks, agents, memory, scratch, unit, lightest } = round;
        let blocks = row.blocks();
        scratch.shares.grow(row.len(), 0.0);
        scratch.base.grow(row.len(), 0.0);
        let mut column = std::mem::take(&mut scratch.shares);
        let shadow = Round { simd, row, asks, agents, memory, scratch, unit, lightest };
        let played =
            SetAside(SHADOW).play(shadow, Some(column.blocks_mut(blocks).as_flattened_mut()));
        scratch.shares = column;
        played?;

        let weights = weights_of(&agents.weights, lightest, blocks);
        let (totals, won) = (agents.totals.blocks(blocks), agents.won.blocks(blocks));
        let predictions = agents.predictions.blocks(blocks);
        let utilities = agents.guarded.blocks_mut(blocks);
        let (shadow_shares, base) =
            (scratch.shares.blocks(blocks), scratch.base.blocks_mut(blocks));
        let (zero, floor) = (simd.splat(0.0), simd.splat(1.0 - self.0));
        if let Some(out) = &mut out {
            out.fill(0.0);
        }

        let record = &mut memory.record;
        let [mut spent, mut received, mut offered, mut overrun, mut newcomers] = [zero; 5];
        row.each(
            simd,
            0..blocks,
            #[inline(always)]
            |k, values| {
                let (total, prediction) = (simd.load(&totals[k]), simd.load(&predictions[k]));
                let (present, weight) = (zero.lt(values), weights.block(simd, k));
                let part = (values / total.max(prediction)).keep(present);
                offered = offered + part * weight;
                overrun = overrun + part.keep(prediction.lt(total));
                newcomers = newcomers + simd.splat(1.0).keep(present).keep(total.le(values));

                let utility = simd.load(&utilities[k]);
                let target =
                    floor * (simd.splat(SHADOW * unit) * weight * total + simd.load(&won[k]));
                if S::Vector::bits(utility.lt(target)) != 0 {
                    // The induction bounds the need by the shadow's share. The cap makes that hold
                    // under rounding too, when a value is tiny beside the utility.
                    let cap = floor * simd.load(&shadow_shares[k]);
                    let need = ((target - utility).max(zero) / values).min(cap).keep(present);
                    utilities[k] = (utility + need * values).to_block();
                    (spent, received) = (spent + need, received + need * part);
                    if let Some(out) = &mut out {
                        put(out, k, need);
                    }
                }
            },
        );
        record.overrun += overrun.sum();
        record.seen += newcomers.sum();

        let (ahead, behind) = record.outlook(unit);
        for k in 0..blocks {
            let left = simd.load(&predictions[k]) - simd.load(&totals[k]);
            let mut utility = simd.load(&utilities[k]);
            if weights.blocks.is_some() {
                utility = utility / weights.block(simd, k);
            }
            base[k] =
                (utility + (left * simd.splat(ahead)).max(left * simd.splat(-behind))).to_block();
        }

        let filler = &mut scratch.filler;
        let survey = filler.survey(simd, row, base, memory.own_guess.level(), &mut Plain);
        let budget = (1.0 - spent.sum()).max(0.0);
        let Some(split) = filler.settle(simd, row, base, weights, budget, survey) else {
            spread(simd, weights, unit, &mut out);
            return Ok(0.0);
        };
        let mut received = received.sum();
        let (totals, predictions) = (totals.as_flattened(), predictions.as_flattened());
        filler.visit(
            row,
            weights,
            split,
            #[inline(always)]
            |i, value, _, share| {
                utilities.as_flattened_mut()[i] += share * value;
                // Where nothing was offered or predicted, this drops the NaN.
                received += (share * (value / totals[i].max(predictions[i]))).max(0.0);
                if let Some(out) = &mut out {
                    out[i] += share;
                }
            },
        );
        if row.len() > LONG_ROW {
            memory.own_guess.observe(split.height, split.crowded);
        }
        record.received += received;
        record.offered += offered.sum();
        Ok(1.0 / split.height)
    }
}
