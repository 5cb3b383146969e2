//! One round as a plan sees it: what it is worth to whom, and how much of it each can take.
//!
//! Nothing here checks the numbers, or needs to be exact. It only shapes forecasts, and the floor
//! holds whatever they are.

use crate::agents::Column;
use crate::fault::Fault;
use crate::rows::{Element, Row, Rows};
use crate::simd::{Block, LANES, Simd, Vector, apart};

/// Capping stops after this many passes, which keeps a round linear in its agents.
const MOST_PASSES: usize = 24;

/// Each slice has one number an agent.
#[derive(Clone, Copy)]
pub struct Claims<'a> {
    pub weights: Option<&'a [f64]>,
    pub quotas: Option<&'a [f64]>,
    pub limits: Option<&'a [f64]>,
}

/// Its columns have a number for each entry of the round, and its amounts are parts of the supply.
#[derive(Default)]
pub struct Offer {
    pub entries: usize,
    /// The agents of a sparse round.
    members: Option<Vec<usize>>,
    /// What the whole supply would be worth, or 0 for an agent that can take none of it.
    pub values: Column,
    pub caps: Option<Caps>,
    /// What the quotas leave.
    budget: f64,
    widened: Column,
}

#[derive(Default)]
pub struct Caps {
    /// What the quota gives.
    pub lows: Column,
    /// How much more the agent can take.
    rooms: Column,
}

impl Offer {
    #[inline(always)]
    pub fn read<S: Simd>(
        &mut self,
        simd: S,
        (rows, t): (&Rows, usize),
        claims: Claims,
    ) -> Result<(), Fault> {
        let mut members = self.members.take().unwrap_or_default();
        let (span, supply) = (rows.span(t, &mut members)?, rows.supply(t));
        (self.entries, self.members) = (span.len(), rows.pattern.map(|_| members));
        if let Some(all) = rows.values {
            let row = Row { values: f64::take(simd, all, span.clone(), &mut self.widened), supply };
            for (k, block) in self.values.room(row.blocks()).iter_mut().enumerate() {
                *block = row.block(simd, k).to_block();
            }
        } else {
            self.values.zeros(span.len())[..span.len()].fill(supply);
        }
        if rows.demands.is_none() && claims.quotas.or(claims.limits).is_none() {
            self.caps = None;
            return Ok(());
        }
        let mut widened = std::mem::take(&mut self.widened);
        let demands =
            rows.demands.map(|all| apart!(simd, f64::take(simd, all, span, &mut widened)));
        self.read_caps(demands, supply, claims);
        self.widened = widened;
        Ok(())
    }

    fn read_caps(&mut self, demands: Option<&[f64]>, supply: f64, claims: Claims) {
        let (mut caps, mut quotas) = (self.caps.take().unwrap_or_default(), 0.0);
        let (lows, rooms) = (caps.lows.zeros(self.entries), caps.rooms.zeros(self.entries));
        for j in 0..self.entries {
            let own = |term: Option<&[f64]>| term.map(|all| all[self.agent(j)]);
            let cap = demands.map_or(supply, |all| all[j].min(supply));
            let cap = cap.min(own(claims.limits).unwrap_or(supply));
            let low = cap.min(own(claims.quotas).unwrap_or(0.0));
            if cap > 0.0 && self.values.flat()[j] > 0.0 {
                (lows[j], rooms[j]) = (low / supply, (cap - low) / supply);
                quotas += lows[j];
            } else {
                self.values.flat_mut()[j] = 0.0;
            }
        }
        if quotas > 1.0 {
            lows.iter_mut().for_each(|low| *low /= quotas);
        }
        (self.budget, self.caps) = ((1.0 - quotas).max(0.0), Some(caps));
    }

    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.entries.div_ceil(LANES)
    }

    #[inline(always)]
    pub fn agent(&self, entry: usize) -> usize {
        self.members.as_ref().map_or(entry, |members| members[entry])
    }

    /// The entries' numbers in a `column` of all the agents, which `room` may come to hold.
    #[inline(always)]
    pub fn own<'a>(&self, column: &'a Column, room: &'a mut Column) -> &'a [Block] {
        let Some(members) = &self.members else { return column.blocks(self.blocks()) };
        room.gather(column.flat(), members);
        room.blocks(self.blocks())
    }

    /// Adds the worth of the `amounts` of block `k` to their agents' places in `column`.
    #[inline(always)]
    pub fn add_worth<S: Simd>(&self, simd: S, k: usize, amounts: S::Vector, column: &mut Column) {
        let worths = self.values.load(simd, k) * amounts;
        if let Some(members) = &self.members {
            let (pairs, sums) =
                (worths.to_block().into_iter().zip(&members[k * LANES..]), column.flat_mut());
            pairs.for_each(|(worth, &i)| sums[i] += worth);
        } else {
            column.add(simd, k, worths);
        }
    }

    /// Adds the worth of the most that each agent could have, as the engine does to its totals.
    #[inline(always)]
    pub fn add_reach<S: Simd>(&self, simd: S, column: &mut Column) {
        for k in 0..self.blocks() {
            let reach = match &self.caps {
                Some(Caps { lows, rooms }) => {
                    lows.load(simd, k) + rooms.load(simd, k).min(simd.splat(self.budget))
                }
                None => simd.splat(1.0),
            };
            self.add_worth(simd, k, reach, column);
        }
    }

    /// Shares the budget within the caps. `divide` takes the rates and a budget, and writes the
    /// amounts, which are 0 where the rate is. An entry that ends at its cap is left with rate 0.
    pub fn share(
        &self,
        rates: &mut [f64],
        amounts: &mut [f64],
        mut divide: impl FnMut(&[f64], f64, &mut [f64]),
    ) {
        let Some(Caps { rooms, .. }) = &self.caps else { return divide(rates, 1.0, amounts) };
        let (mut budget, rooms) = (self.budget, &rooms.flat()[..self.entries]);
        if rooms.iter().sum::<f64>() <= budget {
            rates.fill(0.0);
        }
        // Whoever is over their cap stays so when the others get what that leaves.
        for _ in 0..MOST_PASSES {
            divide(rates, budget.max(0.0), amounts);
            let mut capped = false;
            for ((rate, &amount), &room) in rates.iter_mut().zip(&*amounts).zip(rooms) {
                if amount > room {
                    (*rate, budget, capped) = (0.0, budget - room, true);
                }
            }
            if !capped {
                break;
            }
        }
        for ((&rate, amount), &room) in rates.iter().zip(amounts).zip(rooms) {
            *amount = if rate > 0.0 { *amount } else { room };
        }
    }
}
