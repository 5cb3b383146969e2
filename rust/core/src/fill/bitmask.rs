//! One bit an agent, turned into a list of places.
//!
//! A pass over a row writes marks, and the list comes afterwards. Appending to it inside the pass
//! is slower: CPUs that do not speculate past stores hold every load until the count is known.

/// The blocks whose marks make one word.
pub const WORD: usize = 8;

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
