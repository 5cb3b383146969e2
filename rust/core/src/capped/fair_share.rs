//! FairShare on demands alone, among agents with equal weights and no quotas or limits.
//!
//! A ratio is then the memory itself and all floors are equal, so the round needs no division for
//! each agent. Most rounds take three passes: the first reads the row and tries the guess, and the
//! last checks the level as it writes the new memory.

use super::Decay;
use super::bounds::{all_below, locate};
use super::few::FEW;
use super::newton::{self, FETCHED, Probe, Start};
use super::ramps::{Level, Ramps, Split};
use crate::first_read::{HARMLESS, Refusal};
use crate::policy::{Round, Rule};
use crate::rows::put;
use crate::simd::{Block, Simd, Vector, apart, prefetch_far, tallied};

/// Bytes beyond a row at which to start asking for memory, as a short round is soon over.
const LEAD: usize = 2048;

/// Being cold makes this a branch, so that a round in which all ask does not wait for their count.
#[cold]
fn divided(amount: f64, among: u32) -> f64 {
    amount / f64::from(among.max(1))
}

struct FirstPass {
    /// The sum of the caps.
    wanted: f64,
    asking: u32,
    /// Whether every demand is valid and can overflow no sum; and whether each is its own cap.
    harmless: bool,
    within_supply: bool,
    /// The number of amounts that rise at the guess, and Newton's step from it.
    rising: f64,
    step: f64,
}

/// Adds the demands to the totals and the fair shares, and tries the level `guess`.
#[inline(always)]
fn read<S: Simd>(
    simd: S,
    stated: Ramps<true>,
    (totals, fair): (&mut [Block], &mut [Block]),
    (supply, unit): (f64, f64),
    guess: f64,
) -> FirstPass {
    // Adding -0.0 changes nothing, so it compiles to nothing.
    let mut probe = Probe::at(simd, Level { anchor: guess, rise: -0.0 });
    let (zero, most, slice) = (simd.splat(0.0), simd.splat(supply), simd.splat(unit * supply));
    let (mut wanted, mut highest, mut askers) = (zero, simd.splat(f64::MIN_POSITIVE), zero);
    let (blocks, ahead) =
        (stated.ratios.len(), stated.caps.as_ptr_range().end.cast::<u8>().wrapping_add(LEAD));
    let (totals, fair) = (&mut totals[..blocks], &mut fair[..blocks]);
    stated.each(
        simd,
        #[inline(always)]
        |k, ramp| {
            prefetch_far(ahead.wrapping_add(k * FETCHED));
            let cap = ramp.cap.min(most);
            (wanted, highest) = (wanted + cap, highest.max_bits(ramp.cap));
            askers = askers.tally(zero.lt(ramp.cap));
            totals[k] = (simd.load(&totals[k]) + cap).to_block();
            fair[k] = (simd.load(&fair[k]) + cap.min(slice)).to_block();
            probe.add(ramp);
        },
    );
    let rising = probe.slope::<true>();
    FirstPass {
        wanted: wanted.sum(),
        asking: tallied(askers),
        harmless: all_below(simd, highest, HARMLESS),
        within_supply: all_below(simd, highest, supply),
        rising,
        step: (supply - probe.spent.sum()) / rising,
    }
}

#[derive(Clone, Copy)]
pub struct PlainFairShare<const ONE_BLOCK: bool>(pub f64, pub Decay);

impl<const ONE_BLOCK: bool> Rule<f64> for PlainFairShare<ONE_BLOCK> {
    const CAPPED: bool = true;

    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, f64>,
        mut out: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, asks, agents, memory, scratch, unit, .. } = round;
        let (len, blocks, supply) =
            (row.len(), if ONE_BLOCK { 1 } else { row.blocks() }, row.supply);
        let (zero, most, work) = (simd.splat(0.0), simd.splat(supply), &mut scratch.capped);
        self.1.apply(simd, (agents, len), asks.number, &mut work.powers);

        // The guess is tried as if everyone asked, as most do when rows are worth reading densely.
        let (ratios, floor) = (agents.base.blocks(blocks), self.0 * supply / f64::from(len as u32));
        let stated =
            Ramps::<true> { len, ratios, caps: row.values, weights: &[], floors: &[], floor };
        let guess = memory.drifts[0].guess(self.1.factor, supply);
        let accounts = (agents.totals.blocks_mut(blocks), agents.fair.blocks_mut(blocks));
        let first = match ONE_BLOCK {
            true => read(simd, stated, accounts, (supply, unit), guess),
            false => apart!(simd, read(simd, stated, accounts, (supply, unit), guess)),
        };
        // Among few agents a demand is often above the supply, and a branch would be mispredicted.
        let mut caps = row.values;
        if len <= FEW || !first.within_supply {
            work.bounds.caps.grow(len, 0.0);
            let (clipped, asked) =
                (work.bounds.caps.blocks_mut(blocks), agents.asked.blocks_mut(blocks));
            for k in 0..blocks {
                let demands = row.raw(simd, k);
                // Adding zero turns -0.0 into 0.0.
                let cap = demands.min(most) + zero;
                asked[k] = (simd.load(&asked[k]) + (demands - cap)).to_block();
                clipped[k] = cap.to_block();
            }
            caps = clipped.as_flattened();
        }
        if !first.harmless {
            locate(row, asks, agents)?;
        }

        let (asking, left) = (first.asking, supply - first.wanted);
        let floor = match asking as usize == len {
            true => floor,
            false => divided(self.0 * supply, asking),
        };
        let counts = !agents.received.is_empty();
        let (mut split, mut price) = (Split::at(Level::TOP), 0.0);
        work.unused = left.max(0.0);
        work.next.grow(len, 0.0);
        let (ramps, next) = (Ramps { caps, floor, ..stated }, work.next.blocks_mut(blocks));
        let mut written = false;
        if left < 0.0 {
            let step = first.step;
            let helps = step.abs() < supply && len - (asking as usize) <= len / 16;
            let level = Level { anchor: guess, rise: if helps { step } else { 0.0 } };
            let ahead =
                row.values.as_ptr_range().end.cast::<u8>().wrapping_add(LEAD + FETCHED * blocks);
            let start = Start { level, smooth: first.rising >= 3.0, ahead };
            let drift = (&mut memory.drifts[0], self.1.factor);
            let raised = (out.is_none() && !counts).then_some(&mut *next);
            (split, written) =
                newton::solve::<S, true, ONE_BLOCK>(simd, ramps, supply, drift, start, raised);
            price = split.price(supply);
        }
        if !written {
            let received = agents.received.blocks_mut(if counts { blocks } else { 0 });
            ramps.each(
                simd,
                #[inline(always)]
                |k, ramp| {
                    let amounts = split.amounts(simd, ramp);
                    next[k] = (ramp.ratio + amounts).to_block();
                    if let Some(sums) = received.get_mut(k) {
                        *sums = (simd.load(sums) + amounts).to_block();
                    }
                    if let Some(out) = &mut out {
                        put(out, k, amounts);
                    }
                },
            );
        }
        std::mem::swap(&mut agents.base, &mut work.next);
        Ok(price)
    }
}
