//! A contested round among so many agents that their columns overflow the second cache.
//!
//! Its time goes in moving them, so no ramp is stored. The first Newton step lands close to the
//! level, and its pass lists the few blocks in which a ramp bends near there. The others are a
//! straight line, so the remaining steps visit only the list.

use super::opening::Opening;
use super::steps::QUICK_STEPS;
use crate::capped::bounds::{Blocks, add};
use crate::capped::newton::{self, Probe, Tried};
use crate::capped::ramps::{Level, Ramp, Ramps};
use crate::simd::{Block, Simd, Vector, apart};

/// From this many blocks on, a row is long.
pub const BLOCKS: usize = 2048;
/// The list reaches this part of a step to each side of it. The next step is most often far shorter.
const MARGIN: f64 = 1.0 / 16.0;

pub struct Room<'a> {
    pub floors: &'a mut [Block],
    pub caps: &'a mut [Block],
    pub amounts: &'a mut [Block],
    pub near: &'a mut Vec<u32>,
}

/// Returns the level. The amounts are added to `received` if that is given, or dropped if it is
/// empty. Otherwise they are left in the room.
#[inline(always)]
pub fn play<S: Simd, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>(
    simd: S,
    (opening, len, supply): (Opening<EQUAL, BOUNDED, VALUED>, usize, f64),
    guess: Probe<S, EQUAL>,
    (sums, base, mut received): ([&mut [Block]; 2], &mut [Block], Option<&mut [Block]>),
    Room { floors, caps, amounts, near }: Room,
) -> f64 {
    // The next row would be gone from the cache before its round.
    let next_row = opening.stated.caps.as_ptr().cast();
    let (opening, blocks) = (Opening { next_row, ..opening }, base.len());
    let mut last = opening
        .run(
            simd,
            guess,
            (sums, base),
            #[inline(always)]
            |_, _, _| {},
        )
        .sums();
    let found = close_in(simd, (opening, base), supply, &mut last, near);
    let height = match found {
        Some(level) => level.anchor + level.rise,
        None => {
            for k in 0..blocks {
                let ramp = ramp(simd, (opening, base), k);
                (floors[k], caps[k]) = (ramp.floor.to_block(), ramp.cap.to_block());
            }
            let (weights, floor, caps) = (opening.stated.weights, opening.each, &*caps);
            let ramps = Ramps::<EQUAL> {
                len,
                scattered: false,
                ratios: base,
                weights,
                floors,
                floor,
                caps,
            };
            newton::carefully(simd, ramps, supply, last, amounts)
        }
    };
    for k in 0..blocks {
        let ramp = ramp(simd, (opening, base), k);
        let given = match found {
            Some(level) => ramp.at(simd, level),
            None => simd.load(&amounts[k]),
        };
        add(simd, &mut base[k], given * (simd.splat(1.0) / ramp.weight));
        match &mut received {
            Some([]) => {}
            Some(received) => add(simd, &mut received[k], given),
            None => amounts[k] = given.to_block(),
        }
    }
    height
}

#[inline(always)]
fn ramp<S: Simd, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>(
    simd: S,
    (opening, base): (Opening<EQUAL, BOUNDED, VALUED>, &[Block]),
    k: usize,
) -> Ramp<S::Vector> {
    opening.ramp(simd, opening.stated.lanes(simd, k), simd.load(&base[k]))
}

/// The level, if Newton's steps from the `last` that was tried reach it.
#[inline(always)]
fn close_in<S: Simd, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>(
    simd: S,
    round: (Opening<EQUAL, BOUNDED, VALUED>, &[Block]),
    supply: f64,
    last: &mut Tried,
    near: &mut Vec<u32>,
) -> Option<Level> {
    let blocks = round.1.len();
    let tolerance = newton::tolerance(supply, blocks);
    near.resize(blocks.max(near.len()), 0);
    for _ in 0..QUICK_STEPS {
        let centre = last.step(supply - last.spent, supply)?;
        let margin = (centre.rise - last.level.rise).abs() * MARGIN;
        let (all, count) = apart!(simd, {
            let (mut probe, mut count) = (Probe::<S, EQUAL>::at(simd, centre), 0);
            let (anchor, rise) = (simd.splat(centre.anchor), simd.splat(centre.rise));
            for k in 0..blocks {
                let ramp = ramp(simd, round, k);
                probe.add(ramp);
                // How far inside its ramp an amount lies. Outside, it is negative.
                let (wanted, reach) =
                    (ramp.unclipped(anchor, rise), ramp.weight * simd.splat(margin));
                let inside = (wanted - ramp.floor).min(ramp.cap - wanted);
                near[count] = k as u32;
                count +=
                    usize::from(S::Vector::any(inside.max(simd.splat(0.0) - inside).le(reach)));
            }
            (probe.sums(), count)
        });
        let (mut listed, mut tried) = (None, all);
        *last = all;
        for _ in 0..2 * QUICK_STEPS {
            if (supply - tried.spent).abs() <= tolerance && tried.slope > 0.0 {
                return Some(tried.level);
            }
            let level =
                if listed.is_some() { tried.step(supply - tried.spent, supply)? } else { centre };
            let shift = level.rise - centre.rise;
            if shift.abs() > margin {
                break;
            }
            let mut probe = Probe::<S, EQUAL>::at(simd, level);
            for &k in &near[..count] {
                probe.add(ramp(simd, round, k as usize));
            }
            let now = probe.sums();
            let before = *listed.get_or_insert(now);
            let slope = all.slope - before.slope;
            let spent = all.spent + (now.spent - before.spent) + slope * shift;
            tried = Tried { level, spent, slope: slope + now.slope };
        }
    }
    None
}
