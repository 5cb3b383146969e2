//! A past period's optimum, blurred, and what it says of each agent's future.
//!
//! The exact optimum gives a round to the highest bid, `weight * value / utility`, however narrow
//! its lead. The next period will not repeat those narrow wins. So here a round is shared in
//! proportion to a high power of the bids. That takes a few passes over the period and no memory
//! but some numbers an agent, and it also shows how much more an agent would win if it were poorer.

use super::offer::{Claims, Offer};
use super::period::{Future, Period};
use crate::agents::Column;
use crate::fault::Fault;
use crate::rows::Rows;
use crate::simd::{Backend, Kernel, Simd, Vector, apart};

/// The bids are squared this many times, so a lead of 9% doubles a share.
const SQUARINGS: u32 = 3;
/// The passes that bring the utilities near those that they lead to.
const PASSES: usize = 4;
/// Rivals move against each other in one pass, so a full step of each would overshoot.
const DAMPING: f64 = 1.5;
/// The part of an agent's response that is left once its rivals have responded to it.
const NET_RESPONSE: f64 = 0.5;
/// The least bid beside the highest. Its power is still a normal number, which is the fast kind.
const LEAST_BID: f64 = 1e-30;

/// Reads `rows`, whose numbers are valid, as one way in which `horizon` rounds can go.
/// There are from 1 to `horizon` marks.
pub fn foresee(
    backend: Backend,
    (rows, claims): (Rows, Claims),
    horizon: u64,
    marks: usize,
) -> Result<Period, Fault> {
    let zeros = || Column::filled(rows.agents, 0.0);
    let weights = claims.weights.map(|all| Column::from_slice(all, 1.0));
    let (costs, gains, responses) = (Column::filled(rows.agents, 1.0), zeros(), zeros());
    let market = Market { rows, claims, weights, costs, gains, responses, work: Work::default() };
    backend.run(Foresee { market, horizon, marks })
}

struct Foresee<'a> {
    market: Market<'a>,
    horizon: u64,
    marks: usize,
}

impl Kernel for Foresee<'_> {
    type Output = Result<Period, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Foresee { mut market, horizon, marks } = self;
        let Rows { rounds, agents, .. } = market.rows;
        let [mut totals, mut left] = [(); 2].map(|()| Column::filled(agents, 0.0));
        for t in (0..rounds).rev() {
            market.work.offer.read(simd, (&market.rows, t), market.claims)?;
            market.work.offer.add_reach(simd, &mut totals);
        }
        let totals = &totals.flat()[..agents];
        let utilities = market.settle(simd, totals)?;

        let stretch = horizon as f64 / rounds as f64;
        let mut period = Period::blank(totals.iter().map(|total| total * stretch), marks);
        let mut next = rounds;
        market.start(&utilities);
        for mark in (0..marks).rev() {
            let passed = (super::first_round(mark, marks, horizon) + 1) as f64 / stretch;
            while next > passed.round() as usize {
                next -= 1;
                market.share(simd, next, SQUARINGS)?;
                market.work.offer.add_reach(simd, &mut left);
            }
            let (gains, responses, left) =
                (market.gains.flat(), market.responses.flat(), left.flat());
            for i in (0..agents).filter(|&i| left[i] > 0.0) {
                // The line that touches `ending = utility + gains(ending)` at this period's own.
                let (response, total) = (NET_RESPONSE * responses[i], totals[i]);
                let slope =
                    if response > 0.0 { 1.0 / (1.0 + response / utilities[i]) } else { 1.0 };
                let start = (gains[i] / total + response / total) * slope;
                period.set(mark, i, Future { start, slope, left: left[i] / total });
            }
        }
        Ok(period)
    }
}

struct Market<'a> {
    rows: Rows<'a>,
    claims: Claims<'a>,
    weights: Option<Column>,
    /// The utility over the weight, by which a value is divided to make a bid.
    costs: Column,
    /// The utility from the rounds that this pass has shared.
    gains: Column,
    /// How fast `gains` falls with the logarithm of the cost.
    responses: Column,
    work: Work,
}

/// Scratch space for one round.
#[derive(Default)]
struct Work {
    offer: Offer,
    gathered: Column,
    rates: Column,
    amounts: Column,
}

impl Market<'_> {
    /// Utilities at which the bids win about those utilities. The first guess is what plain bids
    /// against the totals win.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S, totals: &[f64]) -> Result<Vec<f64>, Fault> {
        let mut utilities = totals.to_vec();
        for pass in 0..=PASSES {
            self.start(&utilities);
            for t in 0..self.rows.rounds {
                self.share(simd, t, if pass == 0 { 0 } else { SQUARINGS })?;
            }
            let found = self.gains.flat().iter().zip(self.responses.flat());
            for (utility, (&gain, response)) in utilities.iter_mut().zip(found) {
                // A Newton step. A utility of 0 makes it NaN, and stays.
                let step = (gain + DAMPING * response) / (*utility + DAMPING * response);
                *utility =
                    if pass == 0 || step.is_nan() { gain } else { *utility * step.clamp(0.5, 2.0) };
            }
        }
        Ok(utilities)
    }

    fn start(&mut self, utilities: &[f64]) {
        for (i, (cost, utility)) in self.costs.flat_mut().iter_mut().zip(utilities).enumerate() {
            *cost =
                (utility / self.claims.weights.map_or(1.0, |all| all[i])).max(f64::MIN_POSITIVE);
        }
        self.gains.flat_mut().fill(0.0);
        self.responses.flat_mut().fill(0.0);
    }

    /// Shares round `t` by the bids, each squared this many times.
    #[inline(always)]
    fn share<S: Simd>(&mut self, simd: S, t: usize, squarings: u32) -> Result<(), Fault> {
        apart!(simd, {
            self.work.offer.read(simd, (&self.rows, t), self.claims)?;
            let sum = self.rate(simd, squarings);
            let Work { offer, rates, amounts, .. } = &mut self.work;
            let contested =
                if offer.caps.is_some() { within_caps(offer, rates, amounts) } else { 1.0 };
            let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
            let each = simd.splat(1.0 / sum.max(f64::MIN_POSITIVE));
            let (power, part) =
                (simd.splat(f64::from(1 << squarings)), simd.splat(1.0 / contested));
            for k in 0..offer.blocks() {
                let rate = rates.load(simd, k);
                let (amount, low) = match &offer.caps {
                    Some(caps) => (amounts.load(simd, k), caps.lows.load(simd, k)),
                    None => (rate * each, zero),
                };
                let response = (power * amount * (one - amount * part)).keep(zero.lt(rate));
                offer.add_worth(simd, k, amount + low, &mut self.gains);
                offer.add_worth(simd, k, response, &mut self.responses);
            }
            Ok(())
        })
    }

    /// Sets the rates at which the entries share the round, and returns their sum.
    #[inline(always)]
    fn rate<S: Simd>(&mut self, simd: S, squarings: u32) -> f64 {
        let Work { offer, gathered, rates, .. } = &mut self.work;
        let (rates, zero) = (rates.room(offer.blocks()), simd.splat(0.0));
        let mut highest = simd.splat(f64::MIN_POSITIVE);
        for (k, (rate, cost)) in rates.iter_mut().zip(offer.own(&self.costs, gathered)).enumerate()
        {
            let bid = offer.values.load(simd, k) / simd.load(cost);
            (*rate, highest) = (bid.to_block(), bid.max(highest));
        }
        let weights = self.weights.as_ref().filter(|_| squarings > 0);
        let weights = weights.map(|all| offer.own(all, gathered));
        let (scale, mut sum) = (simd.splat(1.0 / highest.largest()), zero);
        for (k, rate) in rates.iter_mut().enumerate() {
            let bid = simd.load(rate);
            let mut power = (bid * scale).max(simd.splat(LEAST_BID)).keep(zero.lt(bid));
            for _ in 0..squarings {
                power = power * power;
            }
            if let Some(weights) = weights {
                power = power * simd.load(&weights[k]);
            }
            (*rate, sum) = (power.to_block(), sum + power);
        }
        sum.sum()
    }
}

/// Sets the `amounts` in proportion to the `rates`, as far as the caps allow. Returns what those
/// under their caps shared.
fn within_caps(offer: &Offer, rates: &mut Column, amounts: &mut Column) -> f64 {
    let (entries, mut contested) = (offer.entries, 0.0);
    let (rates, amounts) =
        (&mut rates.flat_mut()[..entries], &mut amounts.zeros(entries)[..entries]);
    offer.share(rates, amounts, |rates, budget, amounts| {
        let each = budget / rates.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        amounts.iter_mut().zip(rates).for_each(|(amount, rate)| *amount = rate * each);
        contested = budget;
    });
    contested.max(f64::MIN_POSITIVE)
}
