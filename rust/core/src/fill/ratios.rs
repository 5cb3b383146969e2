//! Every ratio of a row, for when there is no guess at the level to screen with.

use super::bitmask::{WORD, note};
use crate::agents::Column;
use crate::fill::level::{Level, Weights, filter};
use crate::first_read::Reader;
use crate::rows::{Element, Row};
use crate::simd::{Block, LANES, Simd, Vector};

/// Applied twice, this brings any ratio that overflowed back into range.
pub const SHRINK: f64 = f64::from_bits((1023 - 550) << 52);
/// Far more than the rounding error of a level.
const LEEWAY: f64 = 1.0 + 1e-6;

#[derive(Default)]
pub struct Ratios {
    pub all: Column,
    /// The lane-wise minimum of each [`WORD`] blocks of a long row.
    minima: Column,
}

/// Infinite where the value is zero.
#[inline(always)]
pub fn ratio<S: Simd>(simd: S, base: S::Vector, values: S::Vector) -> S::Vector {
    (base / values).keep_or(simd.splat(0.0).lt(values), simd.splat(f64::INFINITY))
}

/// One bit for each ratio that is at most `limit`, in up to [`WORD`] blocks.
#[inline(always)]
fn marks<S: Simd>(simd: S, group: &[Block], limit: S::Vector) -> u64 {
    let mut bits = 0;
    // With a known length, the loop unrolls and the shifts are constants.
    if let Ok(whole) = <&[Block; WORD]>::try_from(group) {
        for (k, block) in whole.iter().enumerate() {
            bits |= u64::from(S::Vector::bits(simd.load(block).le(limit))) << (k * LANES);
        }
    } else {
        for (k, block) in group.iter().enumerate().take(WORD) {
            bits |= u64::from(S::Vector::bits(simd.load(block).le(limit))) << (k * LANES);
        }
    }
    bits
}

impl Ratios {
    /// Computes every ratio, and returns the smallest.
    #[inline(always)]
    pub fn divide<S: Simd, E: Element>(
        &mut self,
        simd: S,
        (row, base): (Row<E>, &[Block]),
        reader: &mut impl Reader<S>,
    ) -> f64 {
        self.all.grow(row.len(), 0.0);
        let blocks = row.blocks();
        let (ratios, base) = (self.all.blocks_mut(blocks), &base[..blocks]);
        let mut lowest = simd.splat(f64::INFINITY);
        reader.each(
            simd,
            row,
            0..blocks,
            #[inline(always)]
            |k, values| {
                let ratio = ratio(simd, simd.load(&base[k]), values);
                ratios[k] = ratio.to_block();
                lowest = ratio.min(lowest);
            },
        );
        lowest.smallest()
    }

    /// [`Self::divide`] for a long row, which also keeps the minima.
    #[inline(always)]
    pub fn divide_in_groups<S: Simd, E: Element>(
        &mut self,
        simd: S,
        (row, base): (Row<E>, &[Block]),
        reader: &mut impl Reader<S>,
    ) -> f64 {
        let (blocks, groups) = (row.blocks(), row.blocks().div_ceil(WORD));
        self.all.grow(row.len(), 0.0);
        self.minima.grow(groups * LANES, 0.0);
        let (ratios, base) = (self.all.blocks_mut(blocks), &base[..blocks]);
        let mut lowest = simd.splat(f64::INFINITY);
        for (g, minima) in self.minima.blocks_mut(groups).iter_mut().enumerate() {
            let mut least = simd.splat(f64::INFINITY);
            reader.each(
                simd,
                row,
                g * WORD..blocks.min((g + 1) * WORD),
                #[inline(always)]
                |k, values| {
                    let ratio = ratio(simd, simd.load(&base[k]), values);
                    ratios[k] = ratio.to_block();
                    least = ratio.min(least);
                },
            );
            *minima = least.to_block();
            lowest = least.min(lowest);
        }
        lowest.smallest()
    }

    /// Finds the minima of ratios that were written from outside.
    #[inline(always)]
    pub fn group<S: Simd>(&mut self, simd: S, blocks: usize) {
        let groups = self.all.blocks(blocks).chunks(WORD);
        for (minima, group) in self.minima.room(groups.len()).iter_mut().zip(groups) {
            let mut least = simd.splat(f64::INFINITY);
            for block in group {
                least = simd.load(block).min(least);
            }
            *minima = least.to_block();
        }
    }

    /// For a row without a finite ratio; `false` if nobody values it. Distinct ratios this large
    /// differ by more than any budget, so the smallest become 0 and the others stay infinite.
    #[cold]
    pub fn divide_shrunk<E: Element>(&mut self, row: Row<E>, base: &[f64]) -> bool {
        let ratios = &mut self.all.flat_mut()[..row.len()];
        for (i, ratio) in ratios.iter_mut().enumerate() {
            if row.get(i) > 0.0 {
                *ratio = (base[i] * SHRINK / (row.get(i) / SHRINK)).min(f64::MAX);
            }
        }
        let lowest = ratios.iter().copied().fold(f64::MAX, f64::min);
        ratios.iter_mut().for_each(|r| *r = if *r == lowest { 0.0 } else { f64::INFINITY });
        ratios.contains(&0.0)
    }

    /// Tightens `start` to the level of the minima, which are a subset of the row. Also says
    /// whether most of them are under it, when the whole row is likely to be.
    #[inline(always)]
    pub fn bound<S: Simd>(&self, simd: S, blocks: usize, start: Level) -> (Level, bool) {
        let minima = self.minima.blocks(blocks.div_ceil(WORD));
        // Giving everyone the lightest weight, as `start` does, can only raise the level.
        let (level, count) = filter(simd, minima, Weights::EQUAL, start, start.rise);
        let rise = ((level.anchor - start.anchor + level.rise) * LEEWAY).min(start.rise);
        (Level { rise, ..start }, 4 * count > 3 * blocks)
    }

    /// Notes the places whose ratio is at most `bound`, or a rounding above, and returns their
    /// number. It stops soon after that exceeds `room`. `grouped` says that the minima are known.
    #[inline(always)]
    pub fn under<S: Simd>(
        &self,
        simd: S,
        (blocks, grouped): (usize, bool),
        bound: Level,
        (places, room): (&mut [u32], usize),
    ) -> usize {
        let limit = simd.splat(bound.above());
        let minima = self.minima.blocks(if grouped { blocks.div_ceil(WORD) } else { 0 });
        let mut count = 0;
        for (w, group) in self.all.blocks(blocks).chunks(WORD).enumerate() {
            if minima
                .get(w)
                .is_none_or(|minima| marks(simd, std::slice::from_ref(minima), limit) != 0)
            {
                count = note(places, count, w * WORD * LANES, marks(simd, group, limit));
                if count > room {
                    break;
                }
            }
        }
        count
    }

    /// The place of the only ratio that [`Self::under`] would note, if there is just one.
    #[inline(always)]
    pub fn alone<S: Simd>(&self, simd: S, blocks: usize, bound: Level) -> Option<usize> {
        let limit = simd.splat(bound.above());
        let (mut count, mut place) = (0, 0);
        for (w, group) in self.all.blocks(blocks).chunks(WORD).enumerate() {
            let bits = marks(simd, group, limit);
            count += bits.count_ones();
            let here = w * WORD * LANES + bits.trailing_zeros() as usize;
            place = std::hint::select_unpredictable(bits != 0, here, place);
        }
        (count == 1).then_some(place)
    }

    /// One bit for each place that [`Self::under`] would note, in up to [`WORD`] blocks.
    #[inline(always)]
    pub fn marks<S: Simd>(&self, simd: S, blocks: usize, bound: Level) -> u64 {
        marks(simd, self.all.blocks(blocks), simd.splat(bound.above()))
    }

    /// The first place whose ratio is `lowest`.
    #[inline(always)]
    pub fn find<S: Simd>(&self, simd: S, blocks: usize, lowest: f64) -> Option<usize> {
        for (k, block) in self.all.blocks(blocks).iter().enumerate() {
            let bits = S::Vector::bits(simd.load(block).le(simd.splat(lowest)));
            if bits != 0 {
                return Some(k * LANES + bits.trailing_zeros() as usize);
            }
        }
        None
    }
}
