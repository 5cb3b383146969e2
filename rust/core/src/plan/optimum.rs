//! A past period's optimum, blurred, and what it says of each agent's future.
//!
//! The exact optimum gives a round to the highest bid, `weight * value / utility`, however narrow
//! its lead. The next period will not repeat those narrow wins. So here a round is shared in
//! proportion to a high power of the bids. That takes a few passes over the period and no memory
//! but some numbers an agent, and it also shows how much more an agent would win if it were poorer.

use super::offer::{Claims, Offer};
use super::period::{Future, Period};
use crate::fault::Fault;
use crate::rows::Rows;
use crate::simd::LANES;

/// The bids are squared this many times, so a lead of 9% doubles a share.
const SQUARINGS: u32 = 3;
/// The passes that bring the utilities near those that they lead to.
const PASSES: usize = 4;
/// Rivals move against each other in one pass, so a full step of each would overshoot.
const DAMPING: f64 = 1.5;
/// The part of an agent's response that is left once its rivals have responded to it.
const NET_RESPONSE: f64 = 0.5;

struct Market<'a> {
    rows: Rows<'a>,
    claims: Claims<'a>,
    /// The utility over the weight, by which a value is divided to make a bid.
    costs: Vec<f64>,
    /// The utility from the rounds that this pass has shared.
    gains: Vec<f64>,
    /// How fast `gains` falls with the logarithm of the cost.
    responses: Vec<f64>,
    offer: Offer,
    rates: Vec<f64>,
    amounts: Vec<f64>,
}

/// Reads `rows`, whose numbers are valid, as one way in which `horizon` rounds can go.
/// There are from 1 to `horizon` marks.
pub fn foresee(rows: Rows, claims: Claims, horizon: u64, marks: usize) -> Result<Period, Fault> {
    let zeros = vec![0.0; rows.agents];
    let (mut offer, mut totals) = (Offer::default(), zeros.clone());
    for t in (0..rows.rounds).rev() {
        offer.read(&rows, t, claims)?;
        offer.add_reach(&mut totals);
    }
    let [costs, gains, responses, mut left] = [(); 4].map(|()| zeros.clone());
    let (rates, amounts) = Default::default();
    let mut market = Market { rows, claims, costs, gains, responses, offer, rates, amounts };
    let utilities = market.settle(&totals)?;

    let stretch = horizon as f64 / rows.rounds as f64;
    let mut period = Period::blank(totals.iter().map(|total| total * stretch), marks);
    let mut next = rows.rounds;
    market.start(&utilities);
    for mark in (0..marks).rev() {
        let passed = (super::first_round(mark, marks, horizon) + 1) as f64 / stretch;
        while next > passed.round() as usize {
            next -= 1;
            market.share::<SQUARINGS>(next)?;
            market.offer.add_reach(&mut left);
        }
        for i in (0..rows.agents).filter(|&i| left[i] > 0.0) {
            // The line that touches `final = utility + gains(final)` at this period's own final.
            let response = NET_RESPONSE * market.responses[i];
            let slope = if response > 0.0 { 1.0 / (1.0 + response / utilities[i]) } else { 1.0 };
            let start = (market.gains[i] / totals[i] + response / totals[i]) * slope;
            period.set(mark, i, Future { start, slope, left: left[i] / totals[i] });
        }
    }
    Ok(period)
}

impl Market<'_> {
    /// Utilities at which the bids win about those utilities.
    fn settle(&mut self, totals: &[f64]) -> Result<Vec<f64>, Fault> {
        self.pass::<0>(totals)?;
        let mut utilities = self.gains.clone();
        for _ in 0..PASSES {
            self.pass::<SQUARINGS>(&utilities)?;
            for ((utility, gain), response) in
                utilities.iter_mut().zip(&self.gains).zip(&self.responses)
            {
                // A Newton step. A utility of 0 makes it NaN, and stays.
                let step = (gain + DAMPING * response) / (*utility + DAMPING * response);
                *utility *= if step.is_nan() { 1.0 } else { step.clamp(0.5, 2.0) };
            }
        }
        Ok(utilities)
    }

    fn start(&mut self, utilities: &[f64]) {
        for (i, (cost, utility)) in self.costs.iter_mut().zip(utilities).enumerate() {
            *cost =
                (utility / self.claims.weights.map_or(1.0, |all| all[i])).max(f64::MIN_POSITIVE);
        }
        self.gains.fill(0.0);
        self.responses.fill(0.0);
    }

    fn pass<const SQUARED: u32>(&mut self, utilities: &[f64]) -> Result<(), Fault> {
        self.start(utilities);
        (0..self.rows.rounds).try_for_each(|t| self.share::<SQUARED>(t))
    }

    /// Shares round `t` by the bids, each squared this many times.
    fn share<const SQUARED: u32>(&mut self, t: usize) -> Result<(), Fault> {
        let Market { offer, rates, amounts, .. } = self;
        offer.read(&self.rows, t, self.claims)?;
        offer.gather(&self.costs, rates, |value, cost| value / cost);
        let scale = 1.0 / fold(rates, f64::MIN_POSITIVE, |a, b| if a > b { a } else { b });
        for rate in rates.iter_mut() {
            // The least bid keeps its power a normal number, which is also the fast kind.
            let bid = if *rate * scale > 1e-30 { *rate * scale } else { 1e-30 };
            *rate = if *rate > 0.0 { (0..SQUARED).fold(bid, |x, _| x * x) } else { 0.0 };
        }
        if let Some(weights) = self.claims.weights.filter(|_| SQUARED > 0) {
            rates.iter_mut().enumerate().for_each(|(j, rate)| *rate *= weights[offer.agent(j)]);
        }
        let mut contested = 1.0;
        offer.share(rates, amounts, |rates, budget, amounts| {
            let each = budget / fold(rates, 0.0, |a, b| a + b).max(f64::MIN_POSITIVE);
            amounts.iter_mut().zip(rates).for_each(|(amount, rate)| *amount = rate * each);
            contested = budget;
        });

        offer.add_worth(amounts.iter().copied(), &mut self.gains);
        if let Some(caps) = &offer.caps {
            offer.add_worth(caps.lows.iter().copied(), &mut self.gains);
        }
        let (power, part) = (f64::from(1 << SQUARED), 1.0 / contested.max(f64::MIN_POSITIVE));
        let responses = amounts.iter().zip(&*rates).map(|(amount, &rate)| {
            if rate > 0.0 { power * amount * (1.0 - amount * part) } else { 0.0 }
        });
        offer.add_worth(responses, &mut self.responses);
        Ok(())
    }
}

/// Folds lane by lane, so that no step waits for the one before it.
#[inline(always)]
fn fold(numbers: &[f64], neutral: f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let (blocks, tail) = numbers.as_chunks::<LANES>();
    let mut lanes = [neutral; LANES];
    for block in blocks {
        lanes = std::array::from_fn(|lane| join(lanes[lane], block[lane]));
    }
    let [a, b, c, d] = std::array::from_fn(|lane| join(lanes[lane], lanes[lane + LANES / 2]));
    join(join(join(a, b), join(c, d)), tail.iter().copied().fold(neutral, &join))
}
