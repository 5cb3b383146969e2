//! Who has won a round, and adding up what they gain.

use super::candidates::Candidates;
use super::level::{Level, Weights};
use super::{CROWD, Filler, LONG_ROW};
use crate::rows::{Element, Row, add_to};
use crate::simd::{Block, Simd, Vector, apart};
use crate::workers::Leader;

#[derive(Clone, Copy)]
pub(super) enum Winners {
    Nobody,
    /// The place of the only one.
    One(usize),
    /// Likewise, but in a row so short that serving every block is quicker. If nobody values the
    /// item, the place is 0.
    OneOfFew(usize),
    Listed,
    Anywhere,
}

#[derive(Clone, Copy)]
pub struct Split {
    pub(super) level: Level,
    pub(super) winners: Winners,
    /// The true level, which is infinite when every ratio overflowed.
    pub height: f64,
    /// So many agents won that screening would not pay.
    pub crowded: bool,
    /// About how many won. It is 0 only when nobody values the item, and the height is infinite.
    pub count: usize,
}

/// Whether so many winners in a row this long make screening not pay.
#[inline(always)]
pub fn crowds(count: usize, len: usize) -> bool {
    count * (CROWD + 1) > len
}

impl Split {
    #[inline(always)]
    pub(super) fn new((level, count): (Level, usize), winners: Winners, len: usize) -> Self {
        Split { level, winners, height: level.height(), crowded: crowds(count, len), count }
    }

    /// Whether the winners are not listed, so that they are best served a block at a time.
    #[inline(always)]
    pub fn is_anywhere(self) -> bool {
        matches!(self.winners, Winners::Anywhere | Winners::OneOfFew(_))
    }

    /// The place of the only winner, if that is known. It may be 0 when there is none.
    #[inline(always)]
    pub fn lone_winner(self) -> Option<usize> {
        match self.winners {
            Winners::One(place) | Winners::OneOfFew(place) => Some(place),
            _ => None,
        }
    }

    /// The shares over the weights, of a block of agents with these ratios.
    #[inline(always)]
    pub fn depth<S: Simd>(self, simd: S, ratios: S::Vector) -> S::Vector {
        self.level.depth(simd, ratios)
    }
}

impl Filler {
    /// Adds the winners' gains to `base` and `won`, and their shares to `shares`.
    #[inline(always)]
    pub fn award<S: Simd, E: Element>(
        &self,
        simd: S,
        row: Row<E>,
        weights: Weights,
        split: Split,
        gains: (&mut [Block], &mut [Block]),
        (shares, workers): (Option<&mut [f64]>, Option<&mut Leader>),
    ) {
        if row.len() <= LONG_ROW {
            self.add_gains(simd, row, weights, split, gains, shares);
        } else if let Some(workers) = workers.filter(|_| self.pooled) {
            self.award_in_parallel(weights, split.level, gains, shares, workers);
        } else if S::COMMON && shares.is_none() && weights.blocks.is_none() {
            apart!(simd, self.add_gains(simd, row, Weights::EQUAL, split, gains, None));
        } else {
            apart!(simd, self.add_gains(simd, row, weights, split, gains, shares));
        }
    }

    #[inline(always)]
    pub fn add_gains<S: Simd, E: Element>(
        &self,
        simd: S,
        row: Row<E>,
        weights: Weights,
        split: Split,
        (base, won): (&mut [Block], &mut [Block]),
        mut shares: Option<&mut [f64]>,
    ) {
        if split.is_anywhere() {
            let blocks = row.blocks();
            let (ratios, base, won) =
                (self.ratios.all.blocks(blocks), &mut base[..blocks], &mut won[..blocks]);
            for k in 0..blocks {
                let depth = split.level.depth(simd, simd.load(&ratios[k]));
                let (share, values) = (weights.times(simd, k, depth), row.block(simd, k));
                base[k] = (simd.load(&base[k]) + depth * values).to_block();
                won[k] = (simd.load(&won[k]) + share * values).to_block();
                if let Some(shares) = &mut shares {
                    add_to(simd, shares, k, share);
                }
            }
            return;
        }
        let (base, won) = (base.as_flattened_mut(), won.as_flattened_mut());
        let won = &mut won[..base.len()];
        self.visit(
            row,
            weights,
            split,
            #[inline(always)]
            |i, value, depth, share| {
                base[i] += depth * value;
                won[i] += share * value;
                if let Some(shares) = &mut shares {
                    shares[i] += share;
                }
            },
        );
    }

    /// Visits the place, the value, the depth and the share of each winner, and of some losers.
    #[inline(always)]
    pub fn visit<E: Element>(
        &self,
        row: Row<E>,
        weights: Weights,
        Split { level, winners, .. }: Split,
        mut visit: impl FnMut(usize, f64, f64, f64),
    ) {
        let depth = |ratio| level.depth_of(ratio);
        match winners {
            Winners::Nobody => {}
            Winners::One(i) => visit(i, row.get(i), level.rise, level.rise * weights.get(i)),
            Winners::Listed => {
                let Candidates { count, places, ratios, values, weights: listed } = &self.list;
                let pairs = ratios.flat().iter().zip(values.flat());
                for (j, (&i, (&ratio, &value))) in places[..*count].iter().zip(pairs).enumerate() {
                    let depth = depth(ratio);
                    let share =
                        if weights.blocks.is_some() { depth * listed.flat()[j] } else { depth };
                    visit(i as usize, value, depth, share);
                }
            }
            Winners::Anywhere | Winners::OneOfFew(_) => {
                for (i, &ratio) in self.ratios.all.flat()[..row.len()].iter().enumerate() {
                    visit(i, row.get(i), depth(ratio), depth(ratio) * weights.get(i));
                }
            }
        }
    }
}
