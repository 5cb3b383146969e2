//! Rounding amounts to whole units, and carrying the remainders forward.
//!
//! Each amount goes down or up. The extra units go to those who are owed most, counting this round's
//! remainder, and on a tie to the first.

use super::Settings;
use super::ranking::Ranking;
use crate::agents::{Column, Remainders};
use crate::simd::{Block, Simd, Vector, apart, tallied};

/// Adding this to a debt drops all but 28 bits of its fraction, so that debts which differ only by
/// rounding tie.
const COARSE: f64 = 1.5 * (1 << 24) as f64;
/// From this supply on, a sum of whole amounts may be inexact.
const HUGE: f64 = (1u64 << 52) as f64;

/// What there is to hand out.
#[derive(Clone, Copy)]
pub struct Stock<'a> {
    /// A whole number, up to 2^53.
    pub supply: f64,
    /// Whether the amounts are known to add up to it, but for rounding.
    pub spent: bool,
    pub lows: Option<&'a [Block]>,
    pub caps: Option<&'a [Block]>,
}

#[derive(Default)]
pub struct Rounding {
    wholes: Column,
    /// By which agents are ranked. It is minus infinity for one that has no remainder.
    claims: Column,
    ranking: Ranking,
}

impl Rounding {
    /// The `amounts` of round `number`, in whole units. Unless `BLOCKS` is 0, they fill just so many blocks.
    #[inline(always)]
    pub fn round<S: Simd, const BLOCKS: usize>(
        &mut self,
        simd: S,
        amounts: &[Block],
        stock: Stock,
        remainders: &mut Remainders,
        round: (&Settings, u64),
    ) -> &[Block] {
        match BLOCKS {
            0 => self.round_apart(simd, amounts, stock, remainders, round),
            _ => self.round_inline(simd, &amounts[..BLOCKS], stock, remainders, round),
        }
        self.wholes.blocks(amounts.len())
    }

    /// One copy, which every policy calls.
    #[inline(always)]
    fn round_apart<S: Simd>(
        &mut self,
        simd: S,
        amounts: &[Block],
        stock: Stock,
        remainders: &mut Remainders,
        round: (&Settings, u64),
    ) {
        apart!(simd, self.round_inline(simd, amounts, stock, remainders, round))
    }

    #[inline(always)]
    fn round_inline<S: Simd>(
        &mut self,
        simd: S,
        amounts: &[Block],
        stock: Stock,
        remainders: &mut Remainders,
        (settings, number): (&Settings, u64),
    ) {
        let (blocks, supply) = (amounts.len(), stock.supply);
        let (wholes, claims) = (self.wholes.room(blocks), self.claims.room(blocks));
        let (owed, ranking) = (remainders.owed.blocks_mut(blocks), &mut self.ranking);
        let mut raised = remainders.raised.as_mut().map(|raised| raised.blocks_mut(blocks));
        // A smaller remainder is the step's own error. All of them together are under a unit.
        let noise = (supply * 1e-11).min(1e-3).min(settings.unit / 4.0);
        let (zero, one, now) = (simd.splat(0.0), simd.splat(1.0), simd.splat(number as f64));
        let [mut given, mut parts, mut count] = [zero; 3];
        for k in 0..blocks {
            let amount = simd.load(&amounts[k]);
            let whole = (amount + simd.splat(noise)).floor();
            let has_part = simd.splat(noise).lt(amount - whole);
            let part = (amount - whole).keep(has_part);
            let debt = simd.load(&owed[k]) + part;
            let mut claim = debt + simd.splat(COARSE);
            if let Some(raised) = &raised {
                claim = claim + simd.splat(settings.sticky).keep(simd.load(&raised[k]).eq(now));
            }
            claims[k] = claim.keep_or(has_part, simd.splat(f64::NEG_INFINITY)).to_block();
            (wholes[k], owed[k]) = (whole.to_block(), debt.to_block());
            (given, parts, count) = (given + whole, parts + part, count.tally(has_part));
        }
        let (given, parts, count) = (given.sum(), parts.sum(), tallied(count));
        let left = if supply < HUGE { supply - given } else { exactly_left(wholes, supply) };
        let error = (supply * f64::EPSILON * (32 + blocks) as f64).max(1e3 * noise.min(1e-5));
        let spent = stock.spent || left - parts <= error;
        let wanted = if spent { left } else { own_units(simd, claims, parts, error).min(left) };
        let extra = wanted.clamp(0.0, f64::from(count));
        let bar = simd.splat(ranking.bar(simd, claims, count, extra as u32));
        for k in 0..blocks {
            let up = bar.lt(simd.load(&claims[k]));
            wholes[k] = (simd.load(&wholes[k]) + one.keep(up)).to_block();
            owed[k] = (simd.load(&owed[k]) - one.keep(up)).to_block();
            if let Some(raised) = &mut raised {
                raised[k] = (now + one).keep(up).to_block();
            }
        }
        if wanted != extra {
            mend(wholes.as_flattened_mut(), wanted - extra, stock);
        }
    }
}

/// How many units go up when the amounts do not spend the supply, as under fixed slices. Each agent
/// that is owed half a unit gets one, as far as that keeps the total within a unit of `parts`.
#[inline(always)]
fn own_units<S: Simd>(simd: S, claims: &[Block], parts: f64, error: f64) -> f64 {
    let (mut due, error) = (simd.splat(0.0), error.min(0.01));
    for claims in claims {
        due = due.tally(simd.splat(COARSE + 0.5).le(simd.load(claims)));
    }
    f64::from(tallied(due)).clamp((parts + error).floor(), (parts - error).ceil())
}

#[cold]
fn exactly_left(wholes: &[Block], supply: f64) -> f64 {
    (supply as i128 - wholes.as_flattened().iter().map(|&x| x as i128).sum::<i128>()) as f64
}

/// Adds `gap` units, which may be negative. From a supply of about 1e13 on, the step's own error
/// can amount to units. The largest amounts carry it, so they are the ones that change.
#[cold]
fn mend(wholes: &mut [f64], mut gap: f64, stock: Stock) {
    let mut order: Vec<usize> = (0..wholes.len()).collect();
    order.sort_by(|&i, &j| wholes[j].total_cmp(&wholes[i]));
    // Quotas that were shrunk to fit have the same error, so a second sweep may go under them.
    for keeps_lows in [1.0, 0.0] {
        for &i in &order {
            let low = stock.lows.map_or(0.0, |lows| lows.as_flattened()[i]);
            let cap = stock.caps.map_or(f64::INFINITY, |caps| caps.as_flattened()[i]);
            let change = gap.max(keeps_lows * low.floor().min(wholes[i]) - wholes[i]);
            let change = change.min((cap.floor() - wholes[i]).max(0.0));
            (wholes[i], gap) = (wholes[i] + change, gap - change);
        }
    }
}
