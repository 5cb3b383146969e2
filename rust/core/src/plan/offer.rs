//! One round as a plan sees it: what it is worth to whom, and how much of it each can take.
//!
//! Nothing here checks the numbers, or needs to be exact. It only shapes forecasts, and the floor
//! holds whatever they are.

use crate::fault::Fault;
use crate::rows::{Numbers, Rows};

/// Capping stops after this many passes, which keeps a round linear in its agents.
const MOST_PASSES: usize = 24;

/// Each slice has one number an agent.
#[derive(Clone, Copy)]
pub struct Claims<'a> {
    pub weights: Option<&'a [f64]>,
    pub quotas: Option<&'a [f64]>,
    pub limits: Option<&'a [f64]>,
}

/// Its lists have one number for each entry of the round, and its amounts are parts of the supply.
#[derive(Default)]
pub struct Offer {
    /// The agents of a sparse round.
    members: Option<Vec<usize>>,
    /// What the whole supply would be worth, or 0 for an agent that can take none of it.
    pub values: Vec<f64>,
    pub caps: Option<Caps>,
    /// What the quotas leave.
    pub budget: f64,
}

#[derive(Default)]
pub struct Caps {
    /// What the quota gives.
    pub lows: Vec<f64>,
    /// How much more the agent can take.
    pub rooms: Vec<f64>,
}

impl Offer {
    pub fn read(&mut self, rows: &Rows, t: usize, claims: Claims) -> Result<(), Fault> {
        let mut members = self.members.take().unwrap_or_default();
        let (span, supply) = (rows.span(t, &mut members)?, rows.supply(t));
        self.members = rows.pattern.map(|_| members);
        let copy = |table: Option<Numbers>, scale: f64, absent: f64, into: &mut Vec<f64>| {
            into.clear();
            match table {
                Some(Numbers::Double(all)) => {
                    into.extend(all[span.clone()].iter().map(|&x| x * scale));
                }
                Some(Numbers::Single(all)) => {
                    into.extend(all[span.clone()].iter().map(|&x| f64::from(x) * scale));
                }
                None => into.resize(span.len(), absent),
            }
        };
        copy(rows.values, supply, supply, &mut self.values);
        let (mut caps, mut quotas) = (self.caps.take().unwrap_or_default(), 0.0);
        self.budget = 1.0;
        if rows.demands.is_none() && claims.quotas.or(claims.limits).is_none() {
            return Ok(());
        }

        copy(rows.demands, 1.0, supply, &mut caps.rooms);
        caps.lows.clear();
        for (j, room) in caps.rooms.iter_mut().enumerate() {
            let own = |term: Option<&[f64]>| term.map(|all| all[self.agent(j)]);
            let cap = room.min(supply).min(own(claims.limits).unwrap_or(supply));
            let low = cap.min(own(claims.quotas).unwrap_or(0.0));
            let wanted = cap > 0.0 && self.values[j] > 0.0;
            self.values[j] = if wanted { self.values[j] } else { 0.0 };
            let part = |amount: f64| if wanted { amount / supply } else { 0.0 };
            *room = part(cap - low);
            caps.lows.push(part(low));
            quotas += part(low);
        }
        if quotas > 1.0 {
            caps.lows.iter_mut().for_each(|low| *low /= quotas);
        }
        (self.budget, self.caps) = ((1.0 - quotas).max(0.0), Some(caps));
        Ok(())
    }

    pub fn agent(&self, entry: usize) -> usize {
        self.members.as_ref().map_or(entry, |members| members[entry])
    }

    /// What the quota gives an entry.
    pub fn low(&self, entry: usize) -> f64 {
        self.caps.as_ref().map_or(0.0, |caps| caps.lows[entry])
    }

    /// Replaces `into` with `make` of each entry's value and its agent's number in `column`.
    #[inline(always)]
    pub fn gather(&self, column: &[f64], into: &mut Vec<f64>, make: impl Fn(f64, f64) -> f64) {
        let values = self.values.iter();
        into.clear();
        match &self.members {
            Some(members) => into.extend(values.zip(members).map(|(&v, &i)| make(v, column[i]))),
            None => into.extend(values.zip(column).map(|(&v, &own)| make(v, own))),
        }
    }

    /// Adds the worth of `amounts`, one an entry, to their agents' places in `column`.
    #[inline(always)]
    pub fn add_worth(&self, amounts: impl Iterator<Item = f64>, column: &mut [f64]) {
        let worths = self.values.iter().zip(amounts).map(|(value, amount)| value * amount);
        match &self.members {
            Some(members) => worths.zip(members).for_each(|(worth, &i)| column[i] += worth),
            None => worths.zip(column).for_each(|(worth, sum)| *sum += worth),
        }
    }

    /// Adds the worth of the most that each agent could have, as the engine does to its totals.
    pub fn add_reach(&self, column: &mut [f64]) {
        match &self.caps {
            Some(Caps { lows, rooms }) => {
                let reach = lows.iter().zip(rooms).map(|(low, room)| low + room.min(self.budget));
                self.add_worth(reach, column);
            }
            None => self.add_worth(std::iter::repeat(1.0), column),
        }
    }

    /// Shares the budget within the caps. `divide` takes the rates and a budget, and writes the
    /// amounts, which are 0 where the rate is. An entry that ends at its cap is left with rate 0.
    #[inline(always)]
    pub fn share(
        &self,
        rates: &mut [f64],
        amounts: &mut Vec<f64>,
        mut divide: impl FnMut(&[f64], f64, &mut [f64]),
    ) {
        amounts.resize(rates.len(), 0.0);
        let Some(Caps { rooms, .. }) = &self.caps else { return divide(rates, 1.0, amounts) };
        let mut budget = self.budget;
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
