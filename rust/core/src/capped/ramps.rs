//! The capped step: the level at which `sum clip(weight * (level - ratio), floor, cap)` is the supply.
//!
//! Each agent's amount is a ramp in the level: flat at its floor, rising, and flat at its cap.
//! Everything here is in the unit of the supply.

use crate::simd::{Block, Simd, Vector};

/// Ratios and the ends of ramps are kept under this, so that their differences stay finite.
pub const FARTHEST: f64 = f64::MAX / 8.0;

/// The exact sum `anchor + rise`, as a ratio can dwarf the supply. In the result of [`Level::sum`] the
/// rise is under half of the anchor's last place, so those compare as pairs.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Level {
    pub anchor: f64,
    pub rise: f64,
}

impl Level {
    /// Everyone has their floor.
    pub const BOTTOM: Self = Level { anchor: f64::NEG_INFINITY, rise: 0.0 };
    /// Everyone has their cap.
    pub const TOP: Self = Level { anchor: f64::INFINITY, rise: 0.0 };

    /// Knuth's two-sum.
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Self {
        let anchor = a + b;
        let from_b = anchor - a;
        Level { anchor, rise: (a - (anchor - from_b)) + (b - from_b) }
    }

    #[inline(always)]
    pub fn raised(self, step: f64) -> Self {
        Level::sum(self.anchor, self.rise + step)
    }

    #[inline(always)]
    pub fn above(self, other: Level) -> f64 {
        (self.anchor - other.anchor) + (self.rise - other.rise)
    }
}

/// One agent's ramp, or those of a block of agents.
#[derive(Clone, Copy)]
pub struct Ramp<T> {
    pub ratio: T,
    pub weight: T,
    /// Where it exceeds the cap, the cap holds.
    pub floor: T,
    pub cap: T,
}

impl<V: Vector> Ramp<V> {
    /// The amounts at a level, were there no floors and caps.
    #[inline(always)]
    pub fn unclipped(self, anchor: V, rise: V) -> V {
        (anchor - self.ratio + rise) * self.weight
    }

    #[inline(always)]
    pub fn clip(self, amounts: V) -> V {
        amounts.max(self.floor).min(self.cap)
    }

    #[inline(always)]
    pub fn at<S: Simd<Vector = V>>(self, simd: S, level: Level) -> V {
        self.clip(self.unclipped(simd.splat(level.anchor), simd.splat(level.rise)))
    }

    /// How far above its ratio the level is when an agent has `amounts`.
    #[inline(always)]
    pub fn depth(self, amounts: V) -> V {
        amounts / self.weight
    }
}

impl Ramp<f64> {
    #[inline(always)]
    pub fn amount(self, level: Level) -> f64 {
        ((level.anchor - self.ratio + level.rise) * self.weight).max(self.floor).min(self.cap)
    }

    /// The level at which the agent has `amount`.
    #[inline(always)]
    pub fn level(self, amount: f64) -> Level {
        Level::sum(self.ratio, (amount / self.weight).min(FARTHEST))
    }
}

/// The ramps of one round. Ratios are finite, weights are positive, and the padding has no cap.
/// When `EQUAL`, every weight is 1 and every floor is `floor`; otherwise their columns hold them.
#[derive(Clone, Copy)]
pub struct Ramps<'a, const EQUAL: bool> {
    pub len: usize,
    /// Whether the ratios are memories over values, which scatter far wider than a ramp is long.
    pub scattered: bool,
    pub ratios: &'a [Block],
    pub weights: &'a [Block],
    pub floors: &'a [Block],
    pub floor: f64,
    pub caps: &'a [Block],
}

impl<const EQUAL: bool> Ramps<'_, EQUAL> {
    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.ratios.len()
    }

    /// The same ramps, in columns that the compiler knows to have just so many blocks.
    #[inline(always)]
    pub fn trimmed(self, blocks: usize) -> Self {
        let own = if EQUAL { 0 } else { blocks };
        let (ratios, caps) = (&self.ratios[..blocks], &self.caps[..blocks]);
        Ramps { ratios, weights: &self.weights[..own], floors: &self.floors[..own], caps, ..self }
    }

    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, k: usize) -> Ramp<S::Vector> {
        Ramp {
            ratio: simd.load(&self.ratios[k]),
            weight: if EQUAL { simd.splat(1.0) } else { simd.load(&self.weights[k]) },
            floor: if EQUAL { simd.splat(self.floor) } else { simd.load(&self.floors[k]) },
            cap: simd.load(&self.caps[k]),
        }
    }

    #[inline(always)]
    pub fn write<S: Simd>(self, simd: S, level: Level, amounts: &mut [Block]) {
        for (k, amounts) in amounts.iter_mut().enumerate() {
            *amounts = self.block(simd, k).at(simd, level).to_block();
        }
    }

    /// For floors that spend the whole supply: fills the `amounts`, and returns the level.
    #[inline(always)]
    pub fn keep_to_floors<S: Simd>(self, simd: S, amounts: &mut [Block]) -> f64 {
        self.write(simd, Level::BOTTOM, amounts);
        self.next_level(simd, amounts)
    }

    /// Where none of the `amounts` rises, the first agent to want more sets the level.
    #[inline(always)]
    pub fn next_level<S: Simd>(self, simd: S, amounts: &[Block]) -> f64 {
        let mut lowest = simd.splat(f64::INFINITY);
        for (k, amounts) in amounts.iter().enumerate() {
            let ramp = self.block(simd, k);
            let bottom = ramp.ratio + ramp.depth(ramp.floor);
            lowest = bottom.keep_or(simd.load(amounts).lt(ramp.cap), lowest).min(lowest);
        }
        lowest.smallest()
    }

    #[inline(always)]
    pub fn get(&self, i: usize) -> Ramp<f64> {
        Ramp {
            ratio: self.ratios.as_flattened()[i],
            weight: if EQUAL { 1.0 } else { self.weights.as_flattened()[i] },
            floor: if EQUAL { self.floor } else { self.floors.as_flattened()[i] },
            cap: self.caps.as_flattened()[i],
        }
    }
}

/// The level that spends the supply.
#[derive(Clone, Copy)]
pub struct Split {
    pub level: Level,
    /// The level as one number, for the price.
    pub height: f64,
}

/// The price of the whole supply at a level, as in a round without caps.
#[inline(always)]
pub fn price(supply: f64, level: f64) -> f64 {
    if level > 0.0 { supply / level } else { f64::INFINITY }
}
