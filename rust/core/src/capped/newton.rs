//! The capped step among many agents: Newton's method from a guess, inside a bracket.
//!
//! What is spent is piecewise linear in the level, so the step from the right piece is exact. An
//! answer is accepted only once a pass has shown that it spends the supply. Every amount rises with
//! the level, so none is further off than their sum.

use super::ramps::{Level, Ramp, Ramps, Split};
use super::{few, select};
use crate::simd::{Block, LANES, Simd, Vector, prefetch_far, tallied};

/// Passes before selection takes over, which bounds the work by O(N).
const MAX_PASSES: usize = 48;
/// Newton steps in a row before a pivot breaks what may be a crawl.
const MAX_STEPS: usize = 8;
/// Among this many agents the first pass is often the last, and its writes are hidden.
const SHORT: usize = 256;
/// Bytes of the next row that a pass asks for with each block: all of it within three passes.
pub const FETCHED: usize = 24;

/// The last level, and how it has been moving. It decides where the search starts, and so the last
/// bit of an amount: it is part of the stored state.
#[derive(Clone, Copy, Default)]
pub struct Drift {
    pub level: f64,
    /// The mean rise in a round, over the supply.
    pub step: f64,
}

impl Drift {
    /// `kept` is the part of the last level that carries over.
    #[inline(always)]
    pub fn guess(self, kept: f64, supply: f64) -> f64 {
        self.level * kept + self.step * supply
    }
}

#[derive(Clone, Copy)]
pub struct Start {
    pub level: Level,
    /// Whether several ramps are known to rise near it, so that Newton's method pays among few.
    pub smooth: bool,
    /// Memory to ask for meanwhile.
    pub ahead: *const u8,
}

/// The ramps' caps add up to more than `supply`. The passes that are likely to be the last write
/// each ratio plus its amount to `raised`, and the flag says whether that holds the answer.
#[inline(always)]
pub fn solve<S: Simd, const ALIKE: bool, const ONE_BLOCK: bool>(
    simd: S,
    ramps: Ramps<ALIKE>,
    supply: f64,
    (drift, kept): (&mut Drift, f64),
    start: Start,
    raised: Option<&mut [Block]>,
) -> (Split, bool) {
    if ONE_BLOCK {
        let split = few::solve::<S, ALIKE, 1>(simd, ramps, supply);
        return (split.unwrap_or_else(|| select::solve(ramps, supply)), false);
    }
    let found = if ramps.len <= if start.smooth { LANES } else { few::FEW } {
        few::solve::<S, ALIKE, { few::MOST_BLOCKS }>(simd, ramps, supply).map(|it| (it, false))
    } else {
        search(simd, ramps, supply, start, raised).map(|(level, written)| {
            (Split { level, towards: None, height: level.anchor + level.rise }, written)
        })
    };
    let (split, written) = found.unwrap_or_else(|| (select::solve(ramps, supply), false));
    if ramps.len <= LANES {
        return (split, written);
    }
    let step = (split.height - drift.level * kept) / supply;
    let step = if drift.step == 0.0 { step } else { drift.step + (step - drift.step) / 4.0 };
    *drift = if step.is_finite() { Drift { level: split.height, step } } else { Drift::default() };
    (split, written)
}

#[inline(always)]
fn search<S: Simd, const ALIKE: bool>(
    simd: S,
    ramps: Ramps<ALIKE>,
    supply: f64,
    Start { mut level, ahead, .. }: Start,
    mut raised: Option<&mut [Block]>,
) -> Option<(Level, bool)> {
    // Adding up equal amounts can round the same way in every block.
    let tolerance = supply * f64::EPSILON * (8 + ramps.blocks() / 4) as f64;
    let (mut low, mut high, mut cursor, mut steps) = (Level::BOTTOM, Level::TOP, 0, 0);
    for pass in 0..MAX_PASSES {
        let ahead = ahead.wrapping_add(pass.min(2) * FETCHED * ramps.blocks());
        let mut probe = Probe::at(simd, level);
        let writes = raised.is_some() && (pass > 0 || ramps.len <= SHORT);
        match &mut raised {
            Some(raised) if writes => {
                let raised = &mut raised[..ramps.ratios.len()];
                ramps.each(
                    simd,
                    #[inline(always)]
                    |k, ramp| {
                        prefetch_far(ahead.wrapping_add(k * FETCHED));
                        raised[k] = (ramp.ratio + probe.add(ramp)).to_block();
                    },
                );
            }
            _ => ramps.each(
                simd,
                #[inline(always)]
                |k, ramp| {
                    prefetch_far(ahead.wrapping_add(k * FETCHED));
                    probe.add(ramp);
                },
            ),
        }
        let (left, slope) = (supply - probe.spent.sum(), probe.slope::<ALIKE>());
        if left.abs() <= tolerance {
            // On a flat piece any level would do. Selection gives the one that sets the price.
            return (slope > 0.0).then_some((level, writes));
        }
        let (tried, step) = (Level::sum(level.anchor, level.rise), left / slope);
        let next = tried.raised(step);
        // The step leads away from the end that has just moved, so only the other can stop it.
        let (above, other) = (left > 0.0, if left > 0.0 { high.anchor } else { low.anchor });
        *(if above { &mut low } else { &mut high }) = tried;
        // The next pass need not wait for a small step to be folded into the anchor.
        (level, steps) = (Level { rise: tried.rise + step, ..tried }, steps + 1);
        if !(step.abs() < (other - tried.anchor).abs().min(supply) / 2.0 && steps <= MAX_STEPS) {
            (level, steps) = match low < next && next < high && steps <= MAX_STEPS {
                true => (next, steps),
                false => (pivot(ramps, (low, high), &mut cursor)?, 0),
            };
        }
    }
    None
}

/// What a level spends, and the weight of the agents whose amounts rise with it.
pub struct Probe<V> {
    anchor: V,
    rise: V,
    pub spent: V,
    rising: V,
}

impl<V: Vector> Probe<V> {
    #[inline(always)]
    pub fn at<S: Simd<Vector = V>>(simd: S, Level { anchor, rise }: Level) -> Self {
        let zero = simd.splat(0.0);
        Probe { anchor: simd.splat(anchor), rise: simd.splat(rise), spent: zero, rising: zero }
    }

    /// Returns the amounts.
    #[inline(always)]
    pub fn add(&mut self, ramp: Ramp<V>) -> V {
        let wanted = ramp.unclipped(self.anchor, self.rise);
        let amounts = ramp.clip(wanted);
        self.spent = self.spent + amounts;
        self.rising = match ramp.weight {
            Some(weight) => self.rising + weight.keep(amounts.eq(wanted)),
            None => self.rising.tally(amounts.eq(wanted)),
        };
        amounts
    }

    #[inline(always)]
    pub fn slope<const ALIKE: bool>(&self) -> f64 {
        if ALIKE { f64::from(tallied(self.rising)) } else { self.rising.sum() }
    }
}

/// The middle of what the bracket holds of some agent's ramp. As in quickselect, that rules out
/// about half of the others, however far apart the ramps lie.
#[inline(never)]
fn pivot<const ALIKE: bool>(
    ramps: Ramps<ALIKE>,
    (low, high): (Level, Level),
    cursor: &mut usize,
) -> Option<Level> {
    // Jumping by the golden ratio keeps sorted agents from being tried in their order.
    let start = (*cursor + ramps.len * 5 / 8) % ramps.len;
    for i in (start..ramps.len).chain(0..start) {
        let ramp = ramps.get(i);
        let (least, most) = (ramp.amount(low), ramp.amount(high));
        if least < most {
            *cursor = i;
            return Some(ramp.level(least + (most - least) / 2.0));
        }
    }
    None
}
