//! One bit an agent, turned into a list of places.
//!
//! A pass over a row writes marks, and the list comes afterwards. Appending to it inside the pass
//! is slower: CPUs that do not speculate past stores hold every load until the count is known.

use std::ops::Range;

use crate::simd::LANES;

/// The blocks whose marks make one word.
pub const WORD: usize = 8;
/// Blocks screened before their survivors are fetched, which are then still in the first cache.
pub const TILE: usize = 128;

/// The marks of one tile.
pub struct Marks([u8; TILE]);

impl Default for Marks {
    #[inline(always)]
    fn default() -> Self {
        Marks([0; TILE])
    }
}

impl Marks {
    /// The places that [`Self::note`] may write.
    pub const ROOM: usize = (TILE + WORD) * LANES;

    /// Sets the marks of block `k` of a tile, or of a row that is cut into tiles of [`TILE`].
    #[inline(always)]
    pub fn set(&mut self, k: usize, bits: u8) {
        self.0[k % TILE] = bits;
    }

    /// Appends the marked places of the blocks in `tile` after `count`, and returns the new count.
    #[inline(always)]
    pub fn note(&self, places: &mut [u32], mut count: usize, tile: Range<usize>) -> usize {
        let words = self.0.as_chunks::<WORD>().0.iter().take(tile.len().div_ceil(WORD));
        for (w, &word) in words.enumerate() {
            count = note(places, count, (tile.start + w * WORD) * LANES, u64::from_le_bytes(word));
        }
        count
    }
}

/// Appends `first` plus the position of each set bit, and returns the new count. It may scribble
/// on the 64 places after `count`.
#[inline(always)]
pub fn note(places: &mut [u32], count: usize, first: usize, mut bits: u64) -> usize {
    let marked = bits.count_ones() as usize;
    // Decoding four at a time, wanted or not, avoids a mispredicted branch a survivor.
    for group in places[count..count + 64].as_chunks_mut::<4>().0 {
        for place in group {
            *place = first as u32 + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
    count + marked
}
