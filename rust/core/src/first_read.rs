//! Adding a row to the totals, and validating it, inside another pass over it.

use std::ops::Range;

use crate::fault::Cause;
use crate::rows::{Element, LOOKAHEAD, Row};
use crate::simd::{Block, Simd, Vector, prefetch};

/// A smaller value is under half a unit in the last place of `f64::MAX`, and overflows no total.
pub const HARMLESS: f64 = 1e291;

/// The place in a row, and the cause, of its first fault.
pub type Refusal = (usize, Cause);

/// The first pass over a row reads it through a [`FirstRead`]; later ones use [`Plain`].
pub trait Reader<S: Simd> {
    /// Visits the number and the values of each of `blocks`.
    fn each<E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        blocks: Range<usize>,
        visit: impl FnMut(usize, S::Vector),
    );
}

pub struct Plain;

impl<S: Simd> Reader<S> for Plain {
    #[inline(always)]
    fn each<E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        blocks: Range<usize>,
        visit: impl FnMut(usize, S::Vector),
    ) {
        row.each(simd, blocks, visit);
    }
}

pub struct FirstRead<'a, S: Simd> {
    pub totals: &'a mut [Block],
    /// The largest bit pattern read. Negative numbers, NaN and infinity all have large ones.
    pub highest: S::Vector,
}

impl<'a, S: Simd> FirstRead<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, totals: &'a mut [Block]) -> Self {
        FirstRead { totals, highest: simd.splat(1.0) }
    }

    /// Adds block `k` to the totals, and returns its values.
    #[inline(always)]
    pub fn read<E: Element>(&mut self, simd: S, row: Row<E>, k: usize) -> S::Vector {
        let values = row.block(simd, k);
        self.add(simd, row, k, values);
        values
    }

    /// Adds the `values` of block `k` to the totals, and returns those.
    #[inline(always)]
    pub fn add<E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        k: usize,
        values: S::Vector,
    ) -> S::Vector {
        prefetch(row.values.as_ptr().wrapping_add(8 * k).wrapping_byte_add(LOOKAHEAD));
        let totals = simd.load(&self.totals[k]) + values;
        (self.totals[k], self.highest) = (totals.to_block(), self.highest.max_bits(values));
        totals
    }

    /// Call once every block of `row` has been read.
    #[inline(always)]
    pub fn finish<E: Element>(self, simd: S, row: Row<E>) -> Result<(), Refusal> {
        // A lane that is negative or NaN becomes too large.
        let (positive, harmless) = (simd.splat(0.0).lt(self.highest), simd.splat(HARMLESS));
        if !S::Vector::any(harmless.le(self.highest.keep_or(positive, harmless))) {
            return Ok(());
        }
        // Negative zeros are common enough to deserve a vector pass before the scalar one.
        let mut fine = u8::MAX;
        for k in 0..row.blocks() {
            fine &= S::Vector::bits(simd.splat(0.0).le(row.raw(simd, k)));
            fine &= S::Vector::bits(simd.load(&self.totals[k]).lt(simd.splat(f64::INFINITY)));
        }
        if fine == u8::MAX { Ok(()) } else { locate(row, self.totals.as_flattened()) }
    }
}

impl<S: Simd> Reader<S> for FirstRead<'_, S> {
    #[inline(always)]
    fn each<E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        blocks: Range<usize>,
        mut visit: impl FnMut(usize, S::Vector),
    ) {
        // A local copy stays in registers, where `self` would be stored for every block.
        let mut local = FirstRead::<S> { totals: &mut self.totals[..row.blocks()], ..*self };
        row.each(
            simd,
            blocks,
            #[inline(always)]
            |k, values| {
                local.add(simd, row, k, values);
                visit(k, values)
            },
        );
        self.highest = local.highest;
    }
}

#[cold]
fn locate<E: Element>(row: Row<E>, totals: &[f64]) -> Result<(), Refusal> {
    for (place, (&value, total)) in row.values.iter().zip(totals).enumerate() {
        let value = value.into();
        if !(0.0..f64::INFINITY).contains(&value) {
            return Err((place, Cause::Value(value)));
        }
        if !total.is_finite() {
            return Err((place, Cause::Overflow));
        }
    }
    Ok(())
}
