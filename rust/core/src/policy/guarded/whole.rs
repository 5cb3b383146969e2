//! A round of Guarded Greedy that divides for every agent in it.

use super::floor::{Floor, Paid};
use super::record::{Record, newcomers, relative};
use super::{MARGIN, SHADOW, Screened};
use crate::agents::{Agents, Column, weights_of};
use crate::fill::level::Weights;
use crate::fill::{Filler, Split, ratio, screenable};
use crate::first_read::{FirstRead, Refusal};
use crate::rows::{Row, add_to};
use crate::simd::{LANES, Simd, Vector, apart, tallied};

/// Scratch space, which carries nothing from one round to the next.
#[derive(Default)]
pub struct Columns {
    relative: Column,
    /// What the second fill starts from.
    base: Column,
}

pub struct Whole<'a> {
    pub row: Row<'a, f64>,
    pub agents: &'a mut Agents,
    pub filler: &'a mut Filler,
    pub columns: &'a mut Columns,
    pub record: &'a mut Record,
    pub floor: Floor,
    pub unit: f64,
    pub lightest: f64,
}

/// The level of a fill, and about how many won it.
#[derive(Clone, Copy)]
pub struct Reached {
    pub height: f64,
    pub count: usize,
}

impl From<Split> for Reached {
    #[inline(always)]
    fn from(Split { height, count, .. }: Split) -> Self {
        Reached { height, count }
    }
}

impl Whole<'_> {
    /// Plays the shadow's fill and then our own, and adds the shares to `out`. Unless the round
    /// was `screened`, this is its first read. `EQUAL` promises that there are no weights.
    #[inline(always)]
    pub fn play<S: Simd, const EQUAL: bool>(
        mut self,
        simd: S,
        screened: Option<Screened>,
        mut out: Option<&mut [f64]>,
    ) -> Result<[Reached; 2], Refusal> {
        let Whole { row, agents, filler, columns, record, lightest, .. } = &mut self;
        let (row, blocks, zero) = (*row, row.blocks(), simd.splat(0.0));
        let weights =
            if EQUAL { Weights::EQUAL } else { weights_of(&agents.weights, *lightest, blocks) };
        let own = agents.standing.guarded_mut();
        let planned = own.planned;
        let (base, won) = (own.shadow.base.blocks_mut(blocks), own.shadow.won.blocks_mut(blocks));
        let (totals, predictions) = (agents.totals.blocks_mut(blocks), own.expected.blocks(blocks));
        let (ratios, parts) = (filler.ratios(blocks), columns.relative.room(blocks));

        let mut lowest = simd.splat(f64::INFINITY);
        macro_rules! divide {
            ($k:ident, $values:expr, $total:expr) => {{
                let (values, prediction) = ($values, simd.load(&predictions[$k]));
                let ratio = ratio(simd, simd.load(&base[$k]), values);
                let part = relative(simd, planned, [values, $total, prediction]);
                (ratios[$k], parts[$k]) = (ratio.to_block(), part.to_block());
                lowest = ratio.min(lowest);
                (part, prediction)
            }};
        }
        let offered = if let Some(screened) = screened {
            for k in 0..blocks {
                divide!(k, row.block(simd, k), simd.load(&totals[k]));
            }
            screened.offered
        } else {
            let (mut first_read, [mut offered, mut overrun]) =
                (FirstRead::new(simd, totals), [zero; 2]);
            for k in 0..blocks {
                let values = row.block(simd, k);
                let total = first_read.add(simd, row, k, values);
                let (part, prediction) = divide!(k, values, total);
                offered = offered + weights.times(simd, k, part);
                overrun = overrun + part.keep(prediction.lt(total));
            }
            first_read.finish(simd, row)?;
            // Behind a branch, the forecasts need not wait for this round's divisions.
            if blocks != 1 || S::Vector::any(simd.load(&predictions[0]).lt(simd.load(&totals[0]))) {
                record.overrun += overrun.sum();
            }
            offered.sum()
        };
        let shadow = filler.split_ratios(simd, (row, base), weights, 1.0 - SHADOW, lowest);
        filler.add_gains(simd, row, weights, shadow, (base, won), None);

        if let Some(place) = shadow.lone_winner().filter(|_| screened.is_none())
            && let Some(own) = self.same_winner::<S, EQUAL>(simd, place, shadow.count)
        {
            if let Some(out) = &mut out {
                out[place] = 1.0;
            }
            self.record.offered += offered;
            return Ok([shadow.into(), own]);
        }
        let Whole { row, agents, filler, columns, record, floor, unit, lightest } = self;
        let rest =
            Whole { row, agents, filler, columns, record: &mut *record, floor, unit, lightest };
        let own = rest.own_fill_apart(simd, shadow, screened.map(|it| it.paid), out);
        record.offered += offered;
        Ok([shadow.into(), own])
    }

    /// In a long run, one agent takes the shadow's whole fill, nobody is at their floor, and the
    /// same agent mostly takes ours. Checking that needs no division. It gives that agent the item.
    #[inline(always)]
    fn same_winner<S: Simd, const EQUAL: bool>(
        &mut self,
        simd: S,
        place: usize,
        count: usize,
    ) -> Option<Reached> {
        let Whole { row, agents, floor, .. } = self;
        let blocks = row.blocks();
        let weights = if EQUAL { Weights::EQUAL } else { weights_of(&agents.weights, 1.0, blocks) };
        let own = agents.standing.guarded_mut();
        let (totals, predictions) = (agents.totals.blocks(blocks), own.expected.blocks(blocks));
        let (won, utilities) = (own.shadow.won.blocks(blocks), own.utility.blocks_mut(blocks));
        let outlook = self.record.outlook(self.unit, own.planned);

        let (value, weight) = (row.get(place), weights.get(place));
        let expected =
            outlook.forecast_one(predictions.as_flattened()[place], totals.as_flattened()[place]);
        let start = utilities.as_flattened()[place] / weight + expected;
        let height = start / value + 1.0 / weight;
        let (limit, zero) = (simd.splat(height * MARGIN), simd.splat(0.0));
        let mut under = zero;
        for k in 0..blocks {
            let (values, total) = (row.block(simd, k), simd.load(&totals[k]));
            let utility = simd.load(&utilities[k]);
            let target = floor.target(simd, [weights.block(simd, k), total, simd.load(&won[k])]);
            if S::Vector::any(utility.lt(target.keep(zero.lt(values)))) {
                return None;
            }
            let expected = outlook.forecast(simd, simd.load(&predictions[k]), total);
            under = under.tally((weights.over(simd, k, utility) + expected).lt(values * limit));
        }
        let alone = (tallied(under) as usize == count) & (screenable(&height) | (count == 0));
        if !alone {
            return None;
        }
        utilities.as_flattened_mut()[place] += value;
        self.record.received += self.columns.relative.blocks(blocks)[place / LANES][place % LANES];
        Some(Reached { height: if height < f64::INFINITY { height } else { f64::INFINITY }, count })
    }

    /// One copy for each instruction set.
    #[inline(always)]
    fn own_fill_apart<S: Simd>(
        self,
        simd: S,
        shadow: Split,
        paid: Option<Paid<f64>>,
        out: Option<&mut [f64]>,
    ) -> Reached {
        apart!(simd, self.own_fill(simd, shadow, paid, out))
    }

    /// Pays the floors, and water-fills the rest. `paid` is what a screen has paid of them.
    #[inline(always)]
    fn own_fill<S: Simd>(
        self,
        simd: S,
        shadow: Split,
        paid: Option<Paid<f64>>,
        mut out: Option<&mut [f64]>,
    ) -> Reached {
        let Whole { row, agents, filler, columns, record, floor, unit, lightest } = self;
        let (blocks, zero) = (row.blocks(), simd.splat(0.0));
        let weights = weights_of(&agents.weights, lightest, blocks);
        let own = agents.standing.guarded_mut();
        let (totals, predictions) = (agents.totals.blocks(blocks), own.expected.blocks(blocks));
        let (won, utilities) = (own.shadow.won.blocks(blocks), own.utility.blocks_mut(blocks));
        let (parts, base) = (columns.relative.blocks(blocks), columns.base.room(blocks));
        let ratios = filler.ratios(blocks);

        let unpaid = simd.splat(if paid.is_some() { 0.0 } else { floor.each });
        let (mut more, mut seen) = (Paid { spent: zero, received: zero }, zero);
        for k in 0..blocks {
            let (values, weight) = (row.block(simd, k), weights.block(simd, k));
            let (total, utility) = (simd.load(&totals[k]), simd.load(&utilities[k]));
            let target = floor.target(simd, [weight, total, simd.load(&won[k])]);
            // A newcomer has no utility yet, so it is under its floor.
            if S::Vector::any(utility.lt(target.keep(zero.lt(values)))) {
                let given = (unpaid + shadow.depth(simd, simd.load(&ratios[k]))) * weight;
                let need = floor.need(simd, [target - utility, values, given]);
                utilities[k] = (utility + need * values).to_block();
                more.add(need, simd.load(&parts[k]));
                seen = seen + newcomers(simd, values, total);
                if let Some(out) = &mut out {
                    add_to(simd, out, k, need);
                }
            }
        }
        let Paid { mut spent, mut received } = more.sum();
        match paid {
            Some(paid) => (spent, received) = (spent + paid.spent, received + paid.received),
            None => record.seen += seen.sum(),
        }

        let (outlook, mut lowest) = (record.outlook(unit, own.planned), simd.splat(f64::INFINITY));
        for k in 0..blocks {
            let forecast =
                outlook.forecast(simd, simd.load(&predictions[k]), simd.load(&totals[k]));
            let start = weights.over(simd, k, simd.load(&utilities[k])) + forecast;
            let ratio = ratio(simd, start, row.block(simd, k));
            (base[k], ratios[k], lowest) = (start.to_block(), ratio.to_block(), ratio.min(lowest));
        }
        let budget = if spent < 1.0 { 1.0 - spent } else { 0.0 };
        let own = filler.split_ratios(simd, (row, base), weights, budget, lowest);
        if own.is_anywhere() {
            let (ratios, mut sum) = (filler.ratios(blocks), zero);
            for k in 0..blocks {
                let share = weights.times(simd, k, own.depth(simd, simd.load(&ratios[k])));
                utilities[k] = (simd.load(&utilities[k]) + share * row.block(simd, k)).to_block();
                sum = sum + share * simd.load(&parts[k]);
                if let Some(out) = &mut out {
                    add_to(simd, out, k, share);
                }
            }
            received += sum.sum();
        } else {
            filler.visit(
                row,
                weights,
                own,
                #[inline(always)]
                |i, value, _, share| {
                    utilities.as_flattened_mut()[i] += share * value;
                    received += share * parts.as_flattened()[i];
                    if let Some(out) = &mut out {
                        out[i] += share;
                    }
                },
            );
        }
        record.received += received;
        own.into()
    }
}
