//! Listing the entries of a table under demands, quotas and limits: all, or those in doubt.

use super::round::{Bounded, Round};
use crate::fault::Fault;
use crate::simd::{Backend, Kernel, LANES, Simd, Vector};

/// Entries in row order, and then a number for each round.
#[derive(Default)]
pub struct Listed {
    pub rounds: Vec<i64>,
    pub agents: Vec<i64>,
    pub values: Vec<f64>,
    pub lows: Vec<f64>,
    pub caps: Vec<f64>,
    /// The supply that the lows leave.
    pub spare: Vec<f64>,
}

/// A rough answer for a dense table, which says which of its entries may still change.
#[derive(Clone, Copy)]
pub struct Rough<'a> {
    pub amounts: &'a [f64],
    /// Each agent's utility over its weight, and the price of each round's whole supply.
    pub costs: &'a [f64],
    pub prices: &'a [f64],
    /// How far a bid may be from its price, relatively.
    pub margin: f64,
    /// The most entries to list for one round.
    pub most: usize,
}

impl Rough<'_> {
    /// Keeps the places that are served in part or against their bid, and then the nearest bids.
    fn narrow(&self, round: &Round, (t, supply): (usize, f64), places: &mut Vec<(f64, usize)>) {
        let (amounts, price) = (&self.amounts[t * round.len..], self.prices[t] / supply);
        let mut rng = fastrand::Rng::with_seed((t + self.most) as u64);
        places.retain_mut(|(distance, i)| {
            let (low, cap) = (round.lows.flat()[*i], round.caps.flat()[*i]);
            let bid = round.values.flat()[*i] / self.costs[*i];
            let far = if amounts[*i] <= low { 1.0 - bid / price } else { 0.0 };
            *distance = if amounts[*i] >= cap { 1.0 - price / bid } else { far };
            low < cap && *distance <= self.margin
        });
        if places.len() > self.most {
            // Bids that tie, as whole groups do under demands alone, must take turns.
            let blur = self.margin * if round.rows.values.is_none() { 1.0 } else { 0.01 };
            places.iter_mut().for_each(|place| place.0 += blur * rng.f64());
            places.select_nth_unstable_by(self.most, |a, b| a.0.total_cmp(&b.0));
            places.truncate(self.most);
            places.sort_unstable_by_key(|place| place.1);
        }
    }
}

/// The entries that can receive anything or, given a `rough` answer, those that are in doubt.
pub fn list(backend: Backend, table: Bounded, rough: Option<Rough>) -> Result<Listed, Fault> {
    backend.run(List { table, rough })
}

struct List<'a> {
    table: Bounded<'a>,
    rough: Option<Rough<'a>>,
}

impl Kernel for List<'_> {
    type Output = Result<Listed, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (rows, mut round) = (self.table.rows, Round::new(self.table));
        let (mut listed, mut places) = (Listed::default(), Vec::new());
        for t in 0..rows.rounds {
            round.read(simd, t)?;
            let (values, lows, caps) = (round.values.flat(), round.lows.flat(), round.caps.flat());
            places.clear();
            for k in 0..round.blocks() {
                let mut bits = S::Vector::bits(simd.splat(0.0).lt(round.caps.load(simd, k)));
                while bits != 0 {
                    places.push((0.0, k * LANES + bits.trailing_zeros() as usize));
                    bits &= bits - 1;
                }
            }
            match self.rough {
                Some(_) if round.wanted <= round.spare || round.spare == 0.0 => places.clear(),
                Some(rough) => rough.narrow(&round, (t, rows.supply(t)), &mut places),
                None => {}
            }
            let kept = || places.iter().map(|place| place.1);
            listed.rounds.extend(kept().map(|_| t as i64));
            listed.agents.extend(kept().map(|i| rows.agent(&round.members, i) as i64));
            listed.values.extend(kept().map(|i| values[i]));
            listed.lows.extend(kept().map(|i| lows[i]));
            listed.caps.extend(kept().map(|i| caps[i]));
            listed.spare.push(round.spare);
        }
        Ok(listed)
    }
}

/// Writes how much more than its supply the agents could use in each round, or less than 0.
pub fn shortages(backend: Backend, table: Bounded, out: &mut [f64]) -> Result<(), Fault> {
    backend.run(Shortages { table, out })
}

struct Shortages<'a> {
    table: Bounded<'a>,
    out: &'a mut [f64],
}

impl Kernel for Shortages<'_> {
    type Output = Result<(), Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let mut round = Round::new(self.table);
        for (t, shortage) in self.out.iter_mut().enumerate().take(self.table.rows.rounds) {
            round.read(simd, t)?;
            *shortage = round.wanted - round.spare;
        }
        Ok(())
    }
}
