//! The capped step among many agents: Newton's method from a guess, inside a bracket.
//!
//! What is spent is piecewise linear in the level, so the step from the right piece is exact. An
//! answer is accepted only once a pass has shown that it spends the supply. Every amount rises with
//! the level, so none is further off than their sum.

use super::open::Open;
use super::ramps::{Level, Ramp, Ramps, Split};
use super::{few, select};
use crate::policy::Drift;
use crate::simd::{Block, Simd, Vector, apart, tallied};

/// Passes before selection takes over, which bounds the work by O(N).
const MAX_PASSES: usize = 48;
/// Newton steps in a row before a pivot breaks what may be a crawl.
const MAX_STEPS: usize = 8;
/// Among scattered ramps, a slope says little about a step longer than this many mean amounts.
pub const REACH: f64 = 4.0;
/// A bracket that spans fewer mean amounts than this holds only a few of them.
const NARROW: f64 = 30.0;

impl Drift {
    /// `kept` is the part of the last level that carries over.
    #[inline(always)]
    pub fn guess(self, kept: f64, supply: f64) -> Level {
        // Adding -0.0 changes nothing, so it compiles to nothing.
        Level { anchor: self.level * kept + self.step * supply, rise: -0.0 }
    }

    #[inline(always)]
    pub fn follow(&mut self, level: f64, kept: f64, supply: f64) {
        let step = (level - self.level * kept) * (1.0 / supply);
        let step = if self.step == 0.0 { step } else { self.step + (step - self.step) / 4.0 };
        *self = if step.is_finite() { Drift { level, step } } else { Drift::default() };
    }
}

/// What a level spends, and the weight of the agents whose amounts rise with it.
pub struct Probe<S: Simd, const EQUAL: bool> {
    simd: S,
    level: Level,
    spent: S::Vector,
    rising: S::Vector,
}

#[derive(Clone, Copy)]
pub struct Tried {
    pub level: Level,
    pub spent: f64,
    pub slope: f64,
}

impl Tried {
    /// Where Newton's step would spend what is `left`, if that step is shorter than `longest`.
    #[inline(always)]
    pub fn step(self, left: f64, longest: f64) -> Option<Level> {
        let step = left / self.slope;
        (step.abs() < longest).then_some(Level { rise: self.level.rise + step, ..self.level })
    }
}

impl<S: Simd, const EQUAL: bool> Probe<S, EQUAL> {
    #[inline(always)]
    pub fn at(simd: S, level: Level) -> Self {
        Probe {
            simd,
            level,
            spent: simd.splat(-0.0),
            rising: simd.splat(if EQUAL { 0.0 } else { -0.0 }),
        }
    }

    #[inline(always)]
    pub fn over(simd: S, ramps: Ramps<EQUAL>, level: Level) -> Tried {
        let mut probe = Self::at(simd, level);
        for k in 0..ramps.blocks() {
            probe.add(ramps.block(simd, k));
        }
        probe.sums()
    }

    /// Returns the amounts.
    #[inline(always)]
    pub fn add(&mut self, ramp: Ramp<S::Vector>) -> S::Vector {
        let (simd, Level { anchor, rise }) = (self.simd, self.level);
        let wanted = ramp.unclipped(simd.splat(anchor), simd.splat(rise));
        let amounts = ramp.clip(wanted);
        self.spent = self.spent + amounts;
        self.rising = match EQUAL {
            true => self.rising.tally(amounts.eq(wanted)),
            false => self.rising + ramp.weight.keep(amounts.eq(wanted)),
        };
        amounts
    }

    #[inline(always)]
    pub fn sums(self) -> Tried {
        let slope = if EQUAL { f64::from(tallied(self.rising)) } else { self.rising.sum() };
        Tried { level: self.level, spent: self.spent.sum(), slope }
    }
}

/// How closely a level must spend the supply. Adding up equal amounts can round the same way in every block.
#[inline(always)]
pub fn tolerance(supply: f64, blocks: usize) -> f64 {
    supply * (f64::EPSILON * f64::from(8 + blocks as u32 / 4))
}

/// Fills the `amounts`, and returns the level. The ramps' caps add up to more than `supply`, and the
/// search goes on from the level that was tried `last`. There is one copy, which every policy calls.
#[inline(always)]
pub fn carefully<S: Simd, const EQUAL: bool>(
    simd: S,
    ramps: Ramps<EQUAL>,
    supply: f64,
    last: Tried,
    amounts: &mut [Block],
) -> f64 {
    apart!(simd, {
        let ramps = ramps.trimmed(amounts.len());
        match search(simd, ramps, supply, last, amounts) {
            Some(level) => level,
            None => by_selection(simd, ramps, supply, amounts),
        }
    })
}

/// Likewise for a single block, which needs no guess.
#[inline(always)]
pub fn one_block<S: Simd, const EQUAL: bool>(
    simd: S,
    ramps: Ramps<EQUAL>,
    supply: f64,
    amounts: &mut [Block],
) -> f64 {
    match few::solve(simd, ramps.trimmed(1), supply, amounts) {
        Some(level) => level,
        None => by_selection(simd, ramps, supply, amounts),
    }
}

#[inline(always)]
pub fn one_block_apart<S: Simd, const EQUAL: bool>(
    simd: S,
    ramps: Ramps<EQUAL>,
    supply: f64,
    amounts: &mut [Block],
) -> f64 {
    apart!(simd, one_block(simd, ramps, supply, amounts))
}

#[inline(always)]
fn by_selection<S: Simd, const EQUAL: bool>(
    simd: S,
    ramps: Ramps<EQUAL>,
    supply: f64,
    amounts: &mut [Block],
) -> f64 {
    apart!(simd, {
        let Split { level, height } = select::solve(ramps, supply);
        ramps.write(simd, level, amounts);
        height
    })
}

/// The level at one end of the bracket, and how much of the supply it leaves.
#[derive(Clone, Copy)]
struct End {
    level: Level,
    left: f64,
}

#[inline(always)]
fn search<S: Simd, const EQUAL: bool>(
    simd: S,
    ramps: Ramps<EQUAL>,
    supply: f64,
    mut last: Tried,
    amounts: &mut [Block],
) -> Option<f64> {
    let (tolerance, typical) =
        (tolerance(supply, ramps.blocks()), supply / f64::from(ramps.len as u32));
    let mut low = End { level: Level::BOTTOM, left: f64::INFINITY };
    let mut high = End { level: Level::TOP, left: f64::NEG_INFINITY };
    let (mut cursor, mut steps, mut stretch) = (0, 0, 1.0);
    for _ in 0..MAX_PASSES {
        let (left, mut level) = (supply - last.spent, last.level);
        // The level that was tried last may have written no amounts, so it is tried again if it is right.
        if left.abs() > tolerance {
            let (tried, mut step) = (Level::sum(level.anchor, level.rise), left / last.slope);
            *(if left > 0.0 { &mut low } else { &mut high }) = End { level: tried, left };
            let gap = low.left - high.left;
            if ramps.scattered && step.abs() > REACH * typical {
                // Seen from afar, what they spend is smooth, and about in proportion to the level.
                step = match gap.is_finite() {
                    true if gap < NARROW * typical => f64::INFINITY,
                    true => high.level.above(low.level) * (left / gap),
                    false => tried.anchor.abs() * stretch * (left / supply),
                };
                stretch *= 2.0;
            }
            (level, steps) = (tried.raised(step), steps + 1);
            if !(low.level < level && level < high.level) || steps > MAX_STEPS {
                let bracket = [low.level, high.level];
                (level, steps) = match Open::within(simd, ramps, bracket, &mut cursor, amounts) {
                    Open::Few(few) => return few.finish(simd, supply, amounts),
                    Open::Many { pivot } => (pivot, 0),
                };
            }
        }
        let mut probe = Probe::<S, EQUAL>::at(simd, level);
        for (k, amounts) in amounts.iter_mut().enumerate() {
            *amounts = probe.add(ramps.block(simd, k)).to_block();
        }
        last = probe.sums();
        if (supply - last.spent).abs() <= tolerance {
            let flat = last.slope == 0.0;
            return Some(if flat {
                ramps.next_level(simd, amounts)
            } else {
                level.anchor + level.rise
            });
        }
    }
    None
}
