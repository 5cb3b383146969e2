//! A fixed run of cache lines, in huge pages when it is large.
//!
//! A sparse round touches a few random agents, and with ordinary pages each touch misses the TLB.
//! `Vec` can neither align to a huge page nor ask for one.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::simd::Block;

const HUGE_PAGE: usize = 2 << 20;
/// Large columns, which are read in step, start this many lines apart, or they would all compete for the
/// same few places in each cache.
const STAGGER: usize = 128 + 8;
static MADE: AtomicUsize = AtomicUsize::new(0);

pub struct AlignedBlocks {
    start: NonNull<Block>,
    len: usize,
    /// The lines of the allocation that lie before `start`.
    skipped: usize,
}

// SAFETY: it owns its numbers, as a `Box<[Block]>` does.
unsafe impl Send for AlignedBlocks {}
// SAFETY: as above.
unsafe impl Sync for AlignedBlocks {}

fn layout(len: usize) -> Layout {
    let plain = Layout::array::<Block>(len).expect("a column fits in memory");
    let huge = cfg!(target_os = "linux") && plain.size() >= HUGE_PAGE / 2;
    let alignment = if huge { HUGE_PAGE } else { size_of::<Block>() };
    plain.align_to(alignment).expect("a column fits in memory").pad_to_align()
}

impl AlignedBlocks {
    /// `len` lines: a copy of `head`, which is no longer, and then `rest`.
    pub fn new(len: usize, head: &[Block], rest: Block) -> Self {
        if len == 0 {
            return AlignedBlocks::default();
        }
        let large = len * size_of::<Block>() >= HUGE_PAGE / 4;
        let skipped = if large { MADE.fetch_add(1, Relaxed) % 8 * STAGGER } else { 0 };
        let layout = layout(skipped + len);
        // SAFETY: the size is not zero.
        let start = unsafe { alloc(layout) };
        let Some(start) = NonNull::new(start.cast::<Block>()) else { handle_alloc_error(layout) };
        #[cfg(target_os = "linux")]
        if layout.align() == HUGE_PAGE {
            // SAFETY: the range is ours, and the advice changes no contents. It may be ignored.
            unsafe { libc::madvise(start.as_ptr().cast(), layout.size(), libc::MADV_HUGEPAGE) };
        }
        // SAFETY: the layout has room for these lines too.
        let start = unsafe { start.add(skipped) };
        for k in 0..len {
            // SAFETY: there is room for `len` lines.
            unsafe { start.add(k).write(*head.get(k).unwrap_or(&rest)) };
        }
        AlignedBlocks { start, len, skipped }
    }

    #[inline(always)]
    pub fn get(&self) -> &[Block] {
        // SAFETY: `new` wrote all `len` lines, and an empty run has an aligned pointer.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }

    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut [Block] {
        // SAFETY: as in `get`.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl Default for AlignedBlocks {
    fn default() -> Self {
        AlignedBlocks { start: NonNull::dangling(), len: 0, skipped: 0 }
    }
}

impl Clone for AlignedBlocks {
    fn clone(&self) -> Self {
        AlignedBlocks::new(self.len, self.get(), Block::default())
    }
}

impl Drop for AlignedBlocks {
    fn drop(&mut self) {
        if self.len > 0 {
            // SAFETY: `new` allocated it with this layout.
            unsafe {
                dealloc(
                    self.start.sub(self.skipped).as_ptr().cast(),
                    layout(self.skipped + self.len),
                )
            };
        }
    }
}
