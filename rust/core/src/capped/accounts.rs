//! Entering what agents were really given.

use super::bounds::{Blocks, Bounds, add};
use super::whole_units::Stock;
use super::{Settings, Workspace};
use crate::agents::{Accounts, Agents};
use crate::rows::{Element, Row, put};
use crate::simd::{Block, LANES, Simd, Vector, apart};

/// One round's part of the tables that the caller wants.
pub struct AnswerRows<'a> {
    pub amounts: Option<&'a mut [f64]>,
    /// The amounts before rounding to whole units.
    pub planned: Option<&'a mut [f64]>,
}

impl AnswerRows<'_> {
    #[inline(always)]
    pub fn write<S: Simd>(&mut self, simd: S, amounts: &[Block], planned: &[Block]) {
        if let Some(row) = &mut self.amounts {
            for (k, block) in amounts.iter().enumerate() {
                put(row, k, simd.load(block));
            }
        }
        if let Some(row) = &mut self.planned {
            row.copy_from_slice(&planned.as_flattened()[..row.len()]);
        }
    }
}

/// Enters the amounts that were `given`, and returns their sum. `worth` values a block of them.
#[inline(always)]
pub fn enter<S: Simd>(
    simd: S,
    accounts: &mut Accounts,
    given: &[Block],
    worth: impl Fn(usize, S::Vector) -> S::Vector,
) -> f64 {
    let mut spent = simd.splat(0.0);
    for (sums, amounts) in accounts.received.blocks_mut(given.len()).iter_mut().zip(given) {
        add(simd, sums, simd.load(amounts));
        spent = spent + simd.load(amounts);
    }
    if let Some(utility) = &mut accounts.utility {
        for (k, sums) in utility.blocks_mut(given.len()).iter_mut().enumerate() {
            add(simd, sums, worth(k, simd.load(&given[k])));
        }
    }
    spent.sum()
}

/// The price of a unit where no level sets one: the highest bid of an agent that could use more.
#[inline(always)]
pub fn highest_bid<S: Simd>(
    simd: S,
    accounts: &Accounts,
    bounds: Bounds,
    amounts: &[Block],
) -> f64 {
    if !bounds.sums.contested || bounds.sums.free {
        return 0.0;
    }
    let utilities = accounts.utility.as_ref().unwrap_or(&accounts.received);
    let mut highest = simd.splat(0.0);
    for (k, amounts) in amounts.iter().enumerate() {
        let it = bounds.lanes(simd, k);
        let bids = it.value / utilities.load(simd, k) * it.weight;
        highest = bids.keep(simd.load(amounts).lt(it.cap)).max(highest);
    }
    highest.largest()
}

/// Enters the `shares` of round `number`, which had no caps. Under whole units they become amounts,
/// and `planned` gets the amounts before rounding.
#[inline(always)]
pub fn enter_shares<S: Simd, E: Element>(
    simd: S,
    (agents, work): (&mut Agents, &mut Workspace),
    (row, settings, number): (Row<E>, &Settings, u64),
    (shares, planned): (&mut [f64], Option<&mut [f64]>),
) {
    apart!(simd, {
        let [amounts, ..] = work.columns.room(row.len().div_ceil(LANES));
        let mut sum = simd.splat(0.0);
        for (k, amounts) in amounts.iter_mut().enumerate() {
            let part = Row { values: shares, supply: row.supply }.block(simd, k);
            (*amounts, sum) = (part.to_block(), sum + part);
        }
        if let Some(planned) = planned {
            planned.copy_from_slice(&amounts.as_flattened()[..row.len()]);
        }
        let mut given = &*amounts;
        if let Some(remainders) = &mut agents.remainders {
            // A sparse round that nobody values also has shares for agents that it does not list.
            let spent = sum.sum() >= row.supply * (1.0 - 1e-9);
            let stock = Stock { supply: row.supply, spent, lows: None, caps: None };
            given = work.rounding.round::<S, 0>(simd, given, stock, remainders, (settings, number));
            shares.copy_from_slice(&given.as_flattened()[..row.len()]);
        }
        let Some(Accounts { received, utility: Some(utility), fair, .. }) = &mut agents.accounts
        else {
            unreachable!("the accounts of values include the utilities")
        };
        for (k, amounts) in given.iter().enumerate() {
            received.add(simd, k, simd.load(amounts));
            utility.add(simd, k, simd.load(amounts) * row.raw(simd, k));
            let slice = row.block(simd, k) * simd.splat(settings.unit);
            match &agents.weights {
                Some(weights) => fair.add(simd, k, slice * weights.load(simd, k)),
                None => fair.add(simd, k, slice),
            };
        }
    })
}
