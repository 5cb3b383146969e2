//! The certificate under demands, quotas and limits: each round goes to the highest bids.
//!
//! At any price, a round fetches at most what its lows are worth, plus the price of the spare
//! supply, plus each bid's excess over the price for all its room. At the price that clears the
//! round, that is exact. So a price that rounding has moved still gives a true bound.

use super::knapsack::{Offer, knapsack};
use super::round::{Bounded, ByPlace, Round};
use crate::agents::Column;
use crate::fault::Fault;
use crate::simd::{Backend, Kernel, LANES, Simd, Vector};

/// The bids within this factor of the guess at a price are searched first.
const NEAR: f64 = 1.02;

/// The most that the rounds fetch at the bids `value / costs[agent]`. It writes the price of each
/// round's whole supply. A positive number that it finds there is a guess, which saves time.
pub fn auction(
    backend: Backend,
    table: Bounded,
    costs: &[f64],
    prices: &mut [f64],
) -> Result<f64, Fault> {
    backend.run(Auction { table, costs, prices })
}

struct Auction<'a> {
    table: Bounded<'a>,
    costs: &'a [f64],
    prices: &'a mut [f64],
}

impl Kernel for Auction<'_> {
    type Output = Result<f64, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (rows, zero) = (self.table.rows, simd.splat(0.0));
        let (mut round, mut costs) =
            (Round::new(self.table), ByPlace::new(&rows, Some(self.costs), 1.0));
        let (mut bids, mut offers, mut order) = (Column::default(), Vec::new(), Vec::new());
        // With demands alone, an agent bids the same in every round.
        let steady = rows.values.is_none() && rows.pattern.is_none();
        if steady {
            let inverses: Vec<f64> = self.costs.iter().map(|cost| 1.0 / cost).collect();
            order.extend(0..rows.agents);
            order.sort_unstable_by(|&a, &b| inverses[b].total_cmp(&inverses[a]));
            bids = Column::from_slice(&inverses, 0.0);
        }
        let (mut fetched, mut guess) = (0.0, 0.0);
        for (t, whole_price) in self.prices.iter_mut().enumerate().take(rows.rounds) {
            round.read(simd, t)?;
            if !steady {
                costs.line_up(&round.members, round.len);
                bids.grow(round.len, 0.0);
                for k in 0..round.blocks() {
                    let bid = round.values.load(simd, k) / costs.column.load(simd, k);
                    bids.store(k, bid);
                }
            }
            let mut price = 0.0;
            if round.wanted > round.spare && round.spare > 0.0 {
                guess = if *whole_price > 0.0 { *whole_price / rows.supply(t) } else { guess };
                price = match steady {
                    true => last_served(&round, &order).map_or(0.0, |i| bids.flat()[i]),
                    false => clearing_price(simd, &round, &bids, guess, &mut offers),
                };
                guess = price;
            }
            let mut worth = zero;
            for k in 0..round.blocks() {
                let (bid, low) = (bids.load(simd, k), round.lows.load(simd, k));
                let room = round.room(simd, k).min(simd.splat(round.spare));
                let excess = (bid - simd.splat(price)).max(zero);
                // An agent with no utility bids infinity, which must not meet an amount of zero.
                worth =
                    worth + (bid * low).keep(zero.lt(low)) + (excess * room).keep(zero.lt(room));
            }
            fetched += worth.sum() + price * round.spare;
            *whole_price = price * rows.supply(t);
        }
        Ok(fetched)
    }
}

/// The agent that takes the last of the spare supply, when they are served in `order`.
#[inline(always)]
fn last_served(round: &Round, order: &[usize]) -> Option<usize> {
    let (lows, caps, mut left) = (round.lows.flat(), round.caps.flat(), round.spare);
    let room = |i: usize| caps[i] - lows[i];
    let mut rest = order;
    // Four at a time, so that the additions do not wait for each other.
    while let [a, b, c, d, later @ ..] = rest {
        let taken = (room(*a) + room(*b)) + (room(*c) + room(*d));
        if taken >= left {
            break;
        }
        (rest, left) = (later, left - taken);
    }
    rest.iter().copied().find(|&i| {
        left -= room(i);
        left <= 0.0
    })
}

/// The bid that takes the last of the spare supply.
#[inline(always)]
fn clearing_price<S: Simd>(
    simd: S,
    round: &Round,
    bids: &Column,
    guess: f64,
    offers: &mut Vec<Offer>,
) -> f64 {
    let (zero, low, high) = (simd.splat(0.0), guess / NEAR, guess * NEAR);
    let (mut above, mut within) = (zero, zero);
    for k in 0..round.blocks() {
        let (bid, room) = (bids.load(simd, k), round.room(simd, k));
        above = above + room.keep(simd.splat(high).lt(bid));
        within = within + room.keep(simd.splat(low).lt(bid));
    }
    let (low, high, taken) = match (above.sum(), within.sum()) {
        (above, _) if above >= round.spare => (high, f64::INFINITY, 0.0),
        (above, within) if within >= round.spare => (low, high, above),
        (_, within) => (-1.0, low, within),
    };
    offers.clear();
    for k in 0..round.blocks() {
        let bid = bids.load(simd, k);
        let room = round.room(simd, k).keep(simd.splat(low).lt(bid)).keep(bid.le(simd.splat(high)));
        let (mut bits, sizes) = (S::Vector::bits(zero.lt(room)), room.to_block());
        while bits != 0 {
            let lane = bits.trailing_zeros() as usize % LANES;
            offers.push(Offer { bid: bids.flat()[k * LANES + lane], size: sizes[lane] });
            bits &= bits - 1;
        }
    }
    // Added up in another order the offers may just fit, and then the lowest of them is the last.
    let lowest = offers.iter().map(|offer| offer.bid).fold(high, f64::min);
    knapsack(offers, round.spare - taken).1.max(lowest)
}
