//! Adding a row to the totals, and validating it, inside another pass over it.

use crate::fault::Cause;
use crate::rows::{Element, Row};
use crate::simd::{Block, Simd, Vector, prefetch};

/// How far ahead of the pass, in bytes, the matrix is asked for. The requests stay in flight while
/// a round is solved, when the hardware's own prefetcher would idle.
const LOOKAHEAD: usize = 2048;

/// The place in a row, and the cause, of its first fault.
pub type Refusal = (usize, Cause);

/// The first pass over a row reads it through this; later ones use [`Plain`].
pub trait Reader<S: Simd> {
    fn read<E: Element>(&mut self, simd: S, row: Row<E>, k: usize) -> S::Vector;
}

pub struct Plain;

impl<S: Simd> Reader<S> for Plain {
    #[inline(always)]
    fn read<E: Element>(&mut self, simd: S, row: Row<E>, k: usize) -> S::Vector {
        row.block(simd, k)
    }
}

pub struct Tally<'a, S: Simd> {
    pub totals: &'a mut [Block],
    lowest: S::Vector,
    /// The sum of the new totals, which any NaN, infinity or overflow spoils.
    checksum: S::Vector,
}

impl<'a, S: Simd> Tally<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, totals: &'a mut [Block]) -> Self {
        Tally { totals, lowest: simd.splat(0.0), checksum: simd.splat(0.0) }
    }

    /// Call once every block of `row` has been read.
    #[inline(always)]
    pub fn finish<E: Element>(self, simd: S, row: Row<E>) -> Result<(), Refusal> {
        let finite = S::Vector::bits(self.checksum.lt(simd.splat(f64::INFINITY)));
        let signed = S::Vector::bits(self.lowest.lt(simd.splat(0.0)));
        if finite & !signed == u8::MAX {
            return Ok(());
        }
        locate(row, self.totals.as_flattened())
    }
}

impl<S: Simd> Reader<S> for Tally<'_, S> {
    #[inline(always)]
    fn read<E: Element>(&mut self, simd: S, row: Row<E>, k: usize) -> S::Vector {
        prefetch(row.values.as_ptr().wrapping_add(8 * k).wrapping_byte_add(LOOKAHEAD));
        let raw = row.raw(simd, k);
        let values = raw * simd.splat(row.supply);
        let totals = simd.load(&self.totals[k]) + values;
        self.totals[k] = totals.to_block();
        self.lowest = self.lowest.min(raw);
        self.checksum = self.checksum + totals;
        values
    }
}

/// Finds nothing when only the checksum overflowed.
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
