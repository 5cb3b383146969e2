//! A borrowed matrix of values, dense or compressed by rows, read one round at a time.

use std::ops::Range;

use crate::fault::{Cause, Fault};
use crate::simd::{LANES, Simd, Vector};

/// A type in which values are stored. All arithmetic is in `f64`.
pub trait Element: Copy + Into<f64> + Sync {
    fn load<S: Simd>(simd: S, block: &[Self; LANES]) -> S::Vector;
    fn load_short<S: Simd>(simd: S, part: &[Self]) -> S::Vector;
}

impl Element for f64 {
    #[inline(always)]
    fn load<S: Simd>(simd: S, block: &[f64; LANES]) -> S::Vector {
        simd.load(block)
    }
    #[inline(always)]
    fn load_short<S: Simd>(simd: S, part: &[f64]) -> S::Vector {
        simd.load_short(part)
    }
}

impl Element for f32 {
    #[inline(always)]
    fn load<S: Simd>(simd: S, block: &[f32; LANES]) -> S::Vector {
        simd.load_f32(block)
    }
    #[inline(always)]
    fn load_short<S: Simd>(simd: S, part: &[f32]) -> S::Vector {
        simd.load_short_f32(part)
    }
}

/// An index array of either width.
#[derive(Clone, Copy)]
pub enum Indices<'a> {
    Narrow(&'a [i32]),
    Wide(&'a [i64]),
}

impl Indices<'_> {
    /// A negative entry comes out huge, and so fails any bounds check.
    #[inline(always)]
    fn get(self, at: usize) -> Option<usize> {
        match self {
            Indices::Narrow(all) => all.get(at).map(|&i| i as usize),
            Indices::Wide(all) => all.get(at).map(|&i| i as usize),
        }
    }

    /// Replaces `into` with the entries in `span`, if they exist.
    #[inline(always)]
    fn copy(self, span: Range<usize>, into: &mut Vec<usize>) -> Option<()> {
        into.clear();
        match self {
            Indices::Narrow(all) => into.extend(all.get(span)?.iter().map(|&i| i as usize)),
            Indices::Wide(all) => into.extend(all.get(span)?.iter().map(|&i| i as usize)),
        }
        Some(())
    }

    /// Whether the entries in `span` exist, rise strictly, and lie from 0 to below `limit`.
    #[inline(always)]
    fn rise(self, span: Range<usize>, limit: usize) -> bool {
        #[inline(always)]
        fn rise<I: Copy + Ord + Into<i64>>(row: &[I], limit: usize) -> bool {
            let [first, .., last] = *row else {
                return row.iter().all(|&only| (only.into() as usize) < limit);
            };
            let pairs = row.iter().zip(&row[1..]);
            let falls: u32 = pairs.map(|(a, b)| u32::from(a >= b)).fold(0, |any, one| any | one);
            falls == 0 && first.into() >= 0 && (last.into() as usize) < limit
        }
        match self {
            Indices::Narrow(all) => all.get(span).is_some_and(|row| rise(row, limit)),
            Indices::Wide(all) => all.get(span).is_some_and(|row| rise(row, limit)),
        }
    }
}

/// Where the values of a sparse matrix stand. Within a round, each agent appears at most once.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    pub starts: Indices<'a>,
    pub agents: Indices<'a>,
}

#[derive(Clone, Copy)]
pub struct Rows<'a, E> {
    pub rounds: usize,
    pub agents: usize,
    /// `rounds * agents` numbers in row order, or the stored entries of `pattern`.
    pub values: &'a [E],
    pub pattern: Option<Pattern<'a>>,
    /// One finite, non-negative factor a round.
    pub supply: Option<&'a [f64]>,
}

impl<'a, E: Element> Rows<'a, E> {
    /// The place of round `t` in `values`, and its row. For a sparse matrix, `members` receives
    /// the agents that the row's entries belong to.
    #[inline(always)]
    pub(crate) fn row(
        &self,
        t: usize,
        members: &mut Vec<usize>,
    ) -> Result<(Range<usize>, Row<'a, E>), Fault> {
        let broken = Fault { cause: Cause::Index, round: t, agent: 0 };
        let span = match self.pattern {
            None => t * self.agents..(t + 1) * self.agents,
            Some(Pattern { starts, agents }) => {
                let span = starts.get(t).ok_or(broken)?..starts.get(t + 1).ok_or(broken)?;
                agents.copy(span.clone(), members).ok_or(broken)?;
                if !members.iter().fold(true, |ok, &i| ok & (i < self.agents)) {
                    return Err(broken);
                }
                span
            }
        };
        let values = self.values.get(span.clone()).ok_or(broken)?;
        let supply = self.supply.map_or(1.0, |supply| supply[t]);
        Ok((span, Row { values, supply }))
    }

    /// Whether every row of a sparse matrix lists its agents in strictly increasing order.
    pub fn is_sorted(&self) -> Result<bool, Fault> {
        let Some(Pattern { starts, agents }) = self.pattern else { return Ok(true) };
        let mut sorted = true;
        let mut members = Vec::new();
        for t in 0..self.rounds {
            let span = starts.get(t).zip(starts.get(t + 1));
            if !span.is_some_and(|(start, end)| agents.rise(start..end, self.agents)) {
                self.row(t, &mut members)?;
                sorted = false;
            }
        }
        Ok(sorted)
    }

    /// The agent at a place in a row, given the `members` that `row` filled.
    #[inline(always)]
    pub(crate) fn agent(&self, members: &[usize], place: usize) -> usize {
        if self.pattern.is_some() { members[place] } else { place }
    }

    /// Replaces `into` with the agents of the stored entries in `span`, whatever their range.
    #[inline(always)]
    pub(crate) fn peek(&self, span: Range<usize>, into: &mut Vec<usize>) {
        if let Some(pattern) = self.pattern {
            pattern.agents.copy(span, into);
        }
    }
}

/// One round's values, which read as already multiplied by its supply.
#[derive(Clone, Copy)]
pub struct Row<'a, E> {
    pub values: &'a [E],
    pub supply: f64,
}

impl<E: Element> Row<'_, E> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.len().div_ceil(LANES)
    }

    #[inline(always)]
    pub fn get(&self, i: usize) -> f64 {
        self.values[i].into() * self.supply
    }

    /// Block `k` before the supply is applied. Lanes past the row's end are zero.
    #[inline(always)]
    pub fn raw<S: Simd>(&self, simd: S, k: usize) -> S::Vector {
        let (whole, tail) = self.values.as_chunks::<LANES>();
        match whole.get(k) {
            Some(block) => E::load(simd, block),
            None => E::load_short(simd, tail),
        }
    }

    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, k: usize) -> S::Vector {
        self.raw(simd, k) * simd.splat(self.supply)
    }

    /// [`Self::block`] for each of `blocks`, with the short last one outside the loop.
    #[inline(always)]
    pub fn each<S: Simd>(
        &self,
        simd: S,
        blocks: Range<usize>,
        mut visit: impl FnMut(usize, S::Vector),
    ) {
        let (whole, tail) = self.values.as_chunks::<LANES>();
        let (mut k, end) = (blocks.start, blocks.end.min(whole.len()));
        while k < end && self.supply == 1.0 {
            visit(k, E::load(simd, &whole[k]));
            k += 1;
        }
        while k < end {
            visit(k, E::load(simd, &whole[k]) * simd.splat(self.supply));
            k += 1;
        }
        if blocks.end > whole.len() {
            visit(whole.len(), E::load_short(simd, tail) * simd.splat(self.supply));
        }
    }

    /// Whether anyone values the item.
    #[inline(always)]
    pub fn any<S: Simd>(&self, simd: S) -> bool {
        let mut bits = 0;
        for k in 0..self.blocks() {
            bits |= S::Vector::bits(simd.splat(0.0).lt(self.block(simd, k)));
        }
        bits != 0
    }
}

/// Writes block `k` of a row that has no padding.
#[inline(always)]
pub(crate) fn put(row: &mut [f64], k: usize, vector: impl Vector) {
    let (whole, tail) = row.as_chunks_mut::<LANES>();
    let block = vector.to_block();
    match whole.get_mut(k) {
        Some(place) => *place = block,
        None => tail.iter_mut().zip(block).for_each(|(place, x)| *place = x),
    }
}
