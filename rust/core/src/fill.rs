//! One round of water-filling on a row of values.
//!
//! Every base here is already divided by its agent's weight, so an agent's ratio is `base / value`
//! and its share is `weight * max(0, level - ratio)`.
//!
//! With a guess at the level, a multiply and a compare screen the row, and only the survivors are
//! listed and divided. Their level bounds the true one from above, so a guess that was too low
//! costs one more screen. Without a guess, or with many survivors, the whole row is divided.

use crate::column::Column;
use crate::level::{Level, Weights, filter};
use crate::rows::{Element, Row, put};
use crate::simd::{Block, LANES, Simd, Vector};
use crate::tally::{Plain, Reader};

/// Rows up to this long are cheaper to divide whole than to screen.
pub const SHORT_ROW: usize = 32;
/// Listing pays while fewer than one agent in this many survives.
const CROWD: usize = 3;
/// A screen this far above a level, relatively, has missed nobody to rounding.
const HALF_MARGIN: f64 = 1.0 + 8.0 * f64::EPSILON;
const MARGIN: f64 = HALF_MARGIN * HALF_MARGIN;
/// Applied twice, this brings any ratio that overflowed back into range.
pub const SHRINK: f64 = f64::from_bits((1023 - 550) << 52);

/// What a first pass over the row has found.
#[derive(Clone, Copy)]
pub enum Survey {
    /// The agents under this level are marked.
    Screened(f64),
    /// Every ratio is known, and this is the smallest.
    Divided(f64),
}

#[derive(Clone, Copy)]
pub struct Split {
    level: Level,
    /// How many candidates are listed, or `None` when the ratios are those of the whole row.
    listed: Option<usize>,
    /// The true level, which is infinite when every ratio overflowed.
    pub height: f64,
    pub crowded: bool,
}

/// Scratch space, which carries nothing from one round to the next.
#[derive(Default)]
pub struct Filler {
    /// One bit an agent.
    marks: Vec<u8>,
    places: Vec<u32>,
    ratios: Column,
    values: Column,
    weights: Column,
}

#[inline(always)]
fn screenable(level: f64) -> bool {
    (1e-290..1e290).contains(&level)
}

impl Filler {
    /// The pass that reads each block of the row exactly once through `reader`.
    #[inline(always)]
    pub fn survey<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        guess: Option<f64>,
        reader: &mut impl Reader<S>,
    ) -> Survey {
        match guess {
            Some(level) if row.len() > SHORT_ROW && screenable(level) => {
                self.screen(simd, row, base, level, reader);
                Survey::Screened(level)
            }
            _ => Survey::Divided(self.divide(simd, row, base, reader)),
        }
    }

    /// Finds the level, or `None` when nobody values the item.
    #[inline(always)]
    pub fn settle<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        weights: Weights,
        budget: f64,
        mut survey: Survey,
    ) -> Option<Split> {
        // After this many screens the whole row is solved, so a round takes O(N) whatever happens.
        let mut screens = if row.len() > SHORT_ROW { 2 } else { 0 };
        loop {
            let (mut lowest, listed) = match survey {
                Survey::Divided(lowest) => (lowest, None),
                Survey::Screened(_) => match self.list(row, base.as_flattened(), weights) {
                    Some((lowest, count)) => (lowest, Some(count)),
                    None => {
                        screens = screens.min(1);
                        survey = Survey::Divided(self.divide(simd, row, base, &mut Plain));
                        continue;
                    }
                },
            };
            let overflowed = lowest == f64::INFINITY;
            if overflowed {
                lowest = self.divide_shrunk(row, base.as_flattened())?;
            }
            let blocks = listed.unwrap_or(row.len()).div_ceil(LANES);
            let weights = match (listed, weights.blocks) {
                (Some(_), Some(_)) => {
                    Weights { blocks: Some(self.weights.blocks(blocks)), ..weights }
                }
                _ => weights,
            };
            let may_list = listed.is_none() && screens > 0 && screenable(lowest.max(budget));
            let few = if may_list && !overflowed { row.len() / (2 * CROWD) } else { 0 };
            let found = filter(simd, self.ratios.blocks(blocks), weights, lowest, budget, few);
            let bound = found.level.height() * MARGIN;
            let complete = match survey {
                Survey::Screened(guess) => found.level.height() * HALF_MARGIN <= guess,
                Survey::Divided(_) => found.exact,
            };
            if complete {
                let height = if overflowed { f64::INFINITY } else { found.level.height() };
                let crowded = found.count * (CROWD + 1) > row.len();
                return Some(Split { level: found.level, listed, height, crowded });
            }
            survey = self.survey(simd, row, base, (screens > 0).then_some(bound), &mut Plain);
            screens = if let Survey::Screened(_) = survey { screens - 1 } else { 0 };
        }
    }

    /// Adds the winners' gains to `base` and `won`, and their shares to `shares`.
    #[inline(always)]
    pub fn award<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        weights: Weights,
        split: Split,
        (base, won): (&mut [Block], &mut [Block]),
        mut shares: Option<&mut [f64]>,
    ) {
        let Some(count) = split.listed else {
            let blocks = row.blocks();
            let (ratios, base, won) =
                (self.ratios.blocks(blocks), &mut base[..blocks], &mut won[..blocks]);
            for k in 0..blocks {
                let depth = split.level.depth(simd, simd.load(&ratios[k]));
                let (share, values) = (depth * weights.block(simd, k), row.block(simd, k));
                base[k] = (simd.load(&base[k]) + depth * values).to_block();
                won[k] = (simd.load(&won[k]) + share * values).to_block();
                if let Some(shares) = &mut shares {
                    let before = Row { values: shares, supply: 1.0 }.raw(simd, k);
                    put(shares, k, before + share);
                }
            }
            return;
        };
        let (base, won) = (base.as_flattened_mut(), won.as_flattened_mut());
        let (ratios, values) = (&self.ratios.flat()[..count], &self.values.flat()[..count]);
        let (places, listed_weights) = (&self.places[..count], &self.weights.flat()[..count]);
        for j in 0..count {
            let i = places[j] as usize;
            let depth = split.level.anchor - ratios[j] + split.level.rise;
            let depth = if depth > 0.0 { depth } else { 0.0 };
            let share = if weights.blocks.is_some() { depth * listed_weights[j] } else { depth };
            base[i] += depth * values[j];
            won[i] += share * values[j];
            if let Some(shares) = &mut shares {
                shares[i] += share;
            }
        }
    }

    /// Visits the place in the row, and the share, of each winner.
    #[inline(always)]
    pub fn winners(
        &self,
        len: usize,
        weights: Weights,
        split: Split,
        mut visit: impl FnMut(usize, f64),
    ) {
        for (j, ratio) in self.ratios.flat()[..split.listed.unwrap_or(len)].iter().enumerate() {
            let depth = split.level.anchor - ratio + split.level.rise;
            if depth > 0.0 {
                let i = if split.listed.is_some() { self.places[j] as usize } else { j };
                visit(i, depth * weights.get(i));
            }
        }
    }

    /// The first agent with the smallest ratio, which [`Self::divide`] gave as `lowest`.
    #[inline(always)]
    pub fn first_lowest<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        mut lowest: f64,
    ) -> Option<usize> {
        if lowest == f64::INFINITY {
            lowest = self.divide_shrunk(row, base.as_flattened())?;
        }
        for (k, block) in self.ratios.blocks(row.blocks()).iter().enumerate() {
            let bits = S::Vector::bits(simd.load(block).le(simd.splat(lowest)));
            if bits != 0 {
                return Some(k * LANES + bits.trailing_zeros() as usize);
            }
        }
        None
    }

    /// Computes every ratio, infinite where the value is zero, and returns the smallest.
    #[inline(always)]
    pub fn divide<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        reader: &mut impl Reader<S>,
    ) -> f64 {
        self.ratios.grow(row.len(), 0.0);
        let blocks = row.blocks();
        let (ratios, base) = (self.ratios.blocks_mut(blocks), &base[..blocks]);
        let infinity = simd.splat(f64::INFINITY);
        let mut lowest = infinity;
        for k in 0..blocks {
            let values = reader.read(simd, row, k);
            let ratio =
                (simd.load(&base[k]) / values).keep_or(simd.splat(0.0).lt(values), infinity);
            ratios[k] = ratio.to_block();
            lowest = ratio.min(lowest);
        }
        lowest.smallest()
    }

    /// For a row without a finite ratio. Distinct ratios this large differ by more than any budget,
    /// before and after shrinking, so the smallest ones share the item.
    #[cold]
    fn divide_shrunk<E: Element>(&mut self, row: Row<E>, base: &[f64]) -> Option<f64> {
        if row.values.iter().fold(true, |none, &value| none & (value.into() == 0.0)) {
            return None;
        }
        let ratios = &mut self.ratios.flat_mut()[..row.len()];
        for (i, ratio) in ratios.iter_mut().enumerate() {
            if row.get(i) > 0.0 {
                *ratio = (base[i] * SHRINK / (row.get(i) / SHRINK)).min(f64::MAX);
            }
        }
        let lowest = ratios.iter().copied().fold(f64::MAX, f64::min);
        ratios.iter_mut().for_each(|r| *r = if *r == lowest { 0.0 } else { f64::INFINITY });
        ratios.contains(&0.0).then_some(0.0)
    }

    /// Marks the agents whose ratio is under `level`.
    #[inline(always)]
    fn screen<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        level: f64,
        reader: &mut impl Reader<S>,
    ) {
        let blocks = row.blocks();
        self.marks.resize(blocks.next_multiple_of(8), 0);
        let (marks, base) = (&mut self.marks[..blocks], &base[..blocks]);
        let price = simd.splat(1.0 / level);
        for k in 0..blocks {
            let values = reader.read(simd, row, k);
            marks[k] = S::Vector::bits((simd.load(&base[k]) * price).lt(values));
        }
    }

    /// Lists the marked agents, and returns their smallest ratio and their number. Declines when
    /// there are none or too many.
    #[inline(always)]
    fn list<E: Element>(
        &mut self,
        row: Row<E>,
        base: &[f64],
        weights: Weights,
    ) -> Option<(f64, usize)> {
        let room = row.len() / CROWD;
        if self.places.len() < room + 64 {
            self.places.resize(room + 64, 0);
            for column in [&mut self.ratios, &mut self.values, &mut self.weights] {
                column.grow(room + 64, 1.0);
            }
        }
        let mut count = 0;
        let words = self.marks.as_chunks::<8>().0;
        for (w, word) in words.iter().enumerate() {
            let mut bits = u64::from_le_bytes(*word);
            if w + 1 == words.len() {
                // Bytes past the row's end are left from a longer row.
                bits &= u64::MAX >> (64 * words.len() - row.len());
            }
            let marked = bits.count_ones() as usize;
            // Decoding four at a time, wanted or not, avoids a mispredicted branch a survivor.
            for group in self.places[count..count + 64].as_chunks_mut::<4>().0 {
                for place in group {
                    *place = 64 * w as u32 + bits.trailing_zeros();
                    bits &= bits.wrapping_sub(1);
                }
                if bits == 0 {
                    break;
                }
            }
            count += marked;
            if count > room {
                return None;
            }
        }
        let (ratios, values) = (self.ratios.flat_mut(), &mut self.values.flat_mut()[..count]);
        ratios[count & !(LANES - 1)..][..LANES].fill(f64::INFINITY);
        let (ratios, places) = (&mut ratios[..count], &self.places[..count]);
        let mut lowest = f64::INFINITY;
        for j in 0..count {
            let i = places[j] as usize;
            values[j] = row.get(i);
            ratios[j] = base[i] / values[j];
            lowest = if ratios[j] < lowest { ratios[j] } else { lowest };
        }
        if weights.blocks.is_some() {
            for (weight, &i) in self.weights.flat_mut().iter_mut().zip(places) {
                *weight = weights.get(i as usize);
            }
        }
        (lowest < f64::INFINITY).then_some((lowest, count))
    }
}
