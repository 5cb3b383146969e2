//! One number an agent, in whole cache lines.

use super::aligned::AlignedBlocks;
use crate::simd::{Block, LANES, Simd, Vector};

/// Numbers padded to whole blocks, so that a kernel needs no tail loop. A row reads as zero in the
/// padding, which keeps whatever finite number is stored there out of every result.
#[derive(Clone, Default)]
pub struct Column(AlignedBlocks);

impl Column {
    pub fn filled(len: usize, value: f64) -> Self {
        let mut column = Column::default();
        column.grow(len, value);
        column
    }

    pub fn from_slice(numbers: &[f64], padding: f64) -> Self {
        let mut column = Column::filled(numbers.len(), padding);
        column.flat_mut()[..numbers.len()].copy_from_slice(numbers);
        column
    }

    /// Makes room for `len` numbers, and fills what is new with `value`.
    #[inline(always)]
    pub fn grow(&mut self, len: usize, value: f64) {
        if self.flat().len() < len {
            self.extend(len, value);
        }
    }

    /// The first `count` blocks of a scratch column, which grows to hold them.
    #[inline(always)]
    pub fn room(&mut self, count: usize) -> &mut [Block] {
        if self.0.get().len() < count {
            self.extend(count * LANES, 0.0);
        }
        self.blocks_mut(count)
    }

    /// Likewise, the blocks for `len` numbers, all zero.
    #[inline(always)]
    pub fn zeros(&mut self, len: usize) -> &mut [f64] {
        let numbers = self.room(len.div_ceil(LANES)).as_flattened_mut();
        numbers.fill(0.0);
        numbers
    }

    #[cold]
    fn extend(&mut self, len: usize, value: f64) {
        let lines = len.div_ceil(LANES).max(self.0.get().len() * 3 / 2);
        self.0 = AlignedBlocks::new(lines, self.0.get(), [value; LANES]);
    }

    /// Starts with `whole[i]` for each of `members`.
    #[inline(always)]
    pub fn gather(&mut self, whole: &[f64], members: &[usize]) {
        self.grow(members.len(), 1.0);
        self.flat_mut().iter_mut().zip(members).for_each(|(x, &i)| *x = whole[i]);
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, k: usize) -> S::Vector {
        simd.load(&self.0.get()[k])
    }

    #[inline(always)]
    pub fn store(&mut self, k: usize, numbers: impl Vector) {
        self.0.get_mut()[k] = numbers.to_block();
    }

    /// Adds `more` to block `k`, and returns the sums.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, k: usize, more: S::Vector) -> S::Vector {
        let sums = self.load(simd, k) + more;
        self.store(k, sums);
        sums
    }

    /// The first `count` blocks.
    #[inline(always)]
    pub fn blocks(&self, count: usize) -> &[Block] {
        &self.0.get()[..count]
    }

    #[inline(always)]
    pub fn blocks_mut(&mut self, count: usize) -> &mut [Block] {
        &mut self.0.get_mut()[..count]
    }

    #[inline(always)]
    pub fn flat(&self) -> &[f64] {
        self.0.get().as_flattened()
    }

    #[inline(always)]
    pub fn flat_mut(&mut self) -> &mut [f64] {
        self.0.get_mut().as_flattened_mut()
    }
}
