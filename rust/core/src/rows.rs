//! Borrowed matrices of values and demands, dense or compressed by rows, read one round at a time.

use std::ops::Range;

use crate::agents::Column;
use crate::fault::{Cause, Fault};
use crate::simd::{Block, LANES, Simd, Vector, prefetch};

/// How far ahead of the pass, in bytes, the matrix is asked for. The requests stay in flight while
/// a round is solved, when the hardware's own prefetcher would idle.
pub const LOOKAHEAD: usize = 2048;

#[derive(Clone, Copy)]
pub enum Numbers<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
}

impl Numbers<'_> {
    pub fn count(self) -> usize {
        match self {
            Numbers::Double(all) => all.len(),
            Numbers::Single(all) => all.len(),
        }
    }

    #[inline(always)]
    pub(crate) fn get(self, at: usize) -> f64 {
        match self {
            Numbers::Double(all) => all[at],
            Numbers::Single(all) => all[at].into(),
        }
    }

    /// The numbers in `span`, which are at most a block, and then zeros.
    #[inline(always)]
    pub(crate) fn block<S: Simd>(self, simd: S, span: Range<usize>) -> Block {
        #[inline(always)]
        fn read<S: Simd, E: Element>(simd: S, values: &[E]) -> Block {
            prefetch(values.as_ptr().wrapping_byte_add(LOOKAHEAD));
            Row { values, supply: 1.0 }.raw(simd, 0).to_block()
        }
        match self {
            Numbers::Double(all) => read(simd, &all[span]),
            Numbers::Single(all) => read(simd, &all[span]),
        }
    }
}

/// A type in which a kernel reads values. All arithmetic is in `f64`.
pub trait Element: Copy + Into<f64> + Sync {
    fn load<S: Simd>(simd: S, block: &[Self; LANES]) -> S::Vector;
    fn load_short<S: Simd>(simd: S, part: &[Self]) -> S::Vector;
    /// The numbers in `span`. Narrower ones are widened into `room`, a row at a time, which saves
    /// a second copy of each kernel.
    fn take<'a, S: Simd>(
        simd: S,
        all: Numbers<'a>,
        span: Range<usize>,
        room: &'a mut Column,
    ) -> &'a [Self];
    fn from_doubles(numbers: &[f64]) -> &[Self];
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
    #[inline(always)]
    fn take<'a, S: Simd>(
        simd: S,
        all: Numbers<'a>,
        span: Range<usize>,
        room: &'a mut Column,
    ) -> &'a [f64] {
        match all {
            Numbers::Double(all) => &all[span],
            Numbers::Single(all) => {
                let row = Row { values: &all[span], supply: 1.0 };
                room.grow(row.len(), 0.0);
                for (k, block) in room.blocks_mut(row.blocks()).iter_mut().enumerate() {
                    *block = row.raw(simd, k).to_block();
                }
                &room.flat()[..row.len()]
            }
        }
    }
    #[inline(always)]
    fn from_doubles(numbers: &[f64]) -> &[f64] {
        numbers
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
    #[inline(always)]
    fn take<'a, S: Simd>(
        _: S,
        all: Numbers<'a>,
        span: Range<usize>,
        _: &'a mut Column,
    ) -> &'a [f32] {
        let Numbers::Single(all) = all else { unreachable!("numbers are never narrowed") };
        &all[span]
    }
    fn from_doubles(_: &[f64]) -> &[f32] {
        unreachable!("numbers are never narrowed")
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

#[derive(Clone, Copy, Default)]
pub struct Rows<'a> {
    pub rounds: usize,
    pub agents: usize,
    /// `rounds * agents` numbers in row order, or the stored entries of `pattern`. There are
    /// values, demands or both, and all tables have one length.
    pub values: Option<Numbers<'a>>,
    pub demands: Option<Numbers<'a>>,
    /// Amounts that are already decided, and valid.
    pub given: Option<&'a [f64]>,
    pub pattern: Option<Pattern<'a>>,
    /// One finite, non-negative number a round.
    pub supply: Option<&'a [f64]>,
    /// One a round, in the unit of the half-life. Without them, that is counted in rounds.
    pub times: Option<&'a [f64]>,
    /// For an engine that misses some capped rounds: how many rounds came before each of these.
    pub numbers: Option<&'a [u64]>,
}

impl<'a> Rows<'a> {
    #[inline(always)]
    pub fn entries(&self) -> usize {
        self.values.or(self.demands).map_or(0, Numbers::count)
    }

    #[inline(always)]
    pub(crate) fn supply(&self, t: usize) -> f64 {
        self.supply.map_or(1.0, |supply| supply[t])
    }

    /// The place of round `t` in each table. For a sparse matrix, `members` receives the agents
    /// that its entries belong to.
    #[inline(always)]
    pub(crate) fn span(&self, t: usize, members: &mut Vec<usize>) -> Result<Range<usize>, Fault> {
        let Some(Pattern { starts, agents }) = self.pattern else {
            return Ok(t * self.agents..(t + 1) * self.agents);
        };
        let broken = Fault { cause: Cause::Index, round: t, agent: 0 };
        let span = starts.get(t).ok_or(broken)?..starts.get(t + 1).ok_or(broken)?;
        agents.copy(span.clone(), members).ok_or(broken)?;
        let inside = members.iter().fold(true, |ok, &i| ok & (i < self.agents));
        if inside && span.end <= self.entries() { Ok(span) } else { Err(broken) }
    }

    /// The values of round `t`, which `room` may come to hold. There must be values.
    #[inline(always)]
    pub(crate) fn row<'b, S: Simd>(
        &'b self,
        simd: S,
        t: usize,
        members: &mut Vec<usize>,
        room: &'b mut Column,
    ) -> Result<Row<'b, f64>, Fault> {
        let all = self.values.expect("there are values");
        let values = f64::take(simd, all, self.span(t, members)?, room);
        Ok(Row { values, supply: self.supply(t) })
    }

    /// Whether every row of a sparse matrix lists its agents in strictly increasing order.
    pub fn is_sorted(&self) -> Result<bool, Fault> {
        let Some(Pattern { starts, agents }) = self.pattern else { return Ok(true) };
        let mut sorted = true;
        let mut members = Vec::new();
        for t in 0..self.rounds {
            let span = starts.get(t).zip(starts.get(t + 1));
            if !span.is_some_and(|(start, end)| agents.rise(start..end, self.agents)) {
                self.span(t, &mut members)?;
                sorted = false;
            }
        }
        Ok(sorted)
    }

    /// The agent at a place in a row, given the `members` that `span` filled.
    #[inline(always)]
    pub(crate) fn agent(&self, members: &[usize], place: usize) -> usize {
        if self.pattern.is_some() { members[place] } else { place }
    }

    /// The fault that round `t` was refused for, at a place in its row.
    #[cold]
    pub(crate) fn fault(&self, t: usize, members: &[usize], refusal: (usize, Cause)) -> Fault {
        Fault { cause: refusal.1, round: t, agent: self.agent(members, refusal.0) }
    }

    /// Replaces `into` with the agents of the stored entries in `span`, whatever their range.
    #[inline(always)]
    pub(crate) fn peek(&self, span: Range<usize>, into: &mut Vec<usize>) {
        if let Some(pattern) = self.pattern {
            pattern.agents.copy(span, into);
        }
    }
}

/// Where the answers to some rows go.
#[derive(Default)]
pub struct Output<'a> {
    /// Laid out like the rows: amounts under caps or whole units, and otherwise shares.
    pub answers: Option<&'a mut [f64]>,
    /// Under whole units, the amounts before rounding.
    pub planned: Option<&'a mut [f64]>,
    /// One a round.
    pub prices: &'a mut [f64],
    /// One a round. Only the rounds that leave some supply over are written.
    pub unused: Option<&'a mut [f64]>,
}

impl Output<'_> {
    /// The same places, for one of several runs over the same rows.
    pub(crate) fn reborrow(&mut self) -> Output<'_> {
        Output {
            answers: self.answers.as_deref_mut(),
            planned: self.planned.as_deref_mut(),
            prices: self.prices,
            unused: self.unused.as_deref_mut(),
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
    /// The agents in a run of blocks.
    #[inline(always)]
    pub fn part(self, blocks: Range<usize>) -> Self {
        let end = self.len().min(blocks.end * LANES);
        Row { values: &self.values[blocks.start * LANES..end], ..self }
    }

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
        let mut any = false;
        for k in 0..self.blocks() {
            any |= S::Vector::any(simd.splat(0.0).lt(self.block(simd, k)));
        }
        any
    }
}

/// Writes block `k` of a row that has no padding.
#[inline(always)]
pub(crate) fn put(row: &mut [f64], k: usize, vector: impl Vector) {
    let (whole, tail) = row.as_chunks_mut::<LANES>();
    let block = vector.to_block();
    match whole.get_mut(k) {
        Some(place) => *place = block,
        None => {
            // A copy of unknown length would be a call, and the whole loop would spill around it.
            let (mut rest, mut from) = (tail, &block[..]);
            for size in [4, 2, 1] {
                if rest.len() >= size {
                    let (part, later) = rest.split_at_mut(size);
                    part.copy_from_slice(&from[..size]);
                    (rest, from) = (later, &from[size..]);
                }
            }
        }
    }
}

/// Adds to block `k` of a row that has no padding.
#[inline(always)]
pub(crate) fn add_to<S: Simd>(simd: S, row: &mut [f64], k: usize, more: S::Vector) {
    let before = Row { values: row, supply: 1.0 }.raw(simd, k);
    put(row, k, before + more);
}
