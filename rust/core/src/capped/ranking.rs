//! Finding the highest few of many claims, by counting those above a bar.
//!
//! A count is one comparison for each claim, and the bar moves little from round to round. So a few
//! counts find it, or close in until a short selection can.

use crate::simd::{Block, Simd, Vector, tallied};

/// Counts before selection takes over, which bounds the work by O(N).
const MAX_COUNTS: usize = 12;

#[derive(Default)]
pub struct Ranking {
    /// Where the search starts. Any start gives the same winners.
    last: f64,
    close: Vec<(f64, usize)>,
}

impl Ranking {
    /// A bar that just the highest `wanted` of the `claims` exceed. `count` of those are above minus
    /// infinity. The first claim wins a tie, and is raised to show it.
    #[inline(always)]
    pub fn bar<S: Simd>(&mut self, simd: S, claims: &mut [Block], count: u32, wanted: u32) -> f64 {
        if wanted == 0 || wanted == count {
            return if wanted == 0 { f64::INFINITY } else { f64::NEG_INFINITY };
        }
        // Each end is a bar, and the number of claims above it.
        let (mut low, mut high) = ((f64::NEG_INFINITY, count), (f64::INFINITY, 0));
        // Debts lie about one unit apart from end to end.
        let (mut bar, mut stride) = (self.last, 1.0 / f64::from(count));
        for _ in 0..MAX_COUNTS {
            let mut above = simd.splat(0.0);
            for claims in &*claims {
                above = above.tally(simd.splat(bar).lt(simd.load(claims)));
            }
            let above = tallied(above);
            if above == wanted {
                self.last = bar;
                return bar;
            }
            *(if above > wanted { &mut low } else { &mut high }) = (bar, above);
            let width = high.0 - low.0;
            if width.is_finite() {
                bar = low.0 + width * (f64::from(low.1 - wanted) / f64::from(low.1 - high.1));
            } else {
                bar += stride * (f64::from(above) - f64::from(wanted));
                stride *= 2.0;
            }
        }
        self.select(claims.as_flattened_mut(), (low.0, high.0), wanted - high.1)
    }

    /// Picks the highest `wanted` of the claims above `low` and up to `high`.
    #[inline(never)]
    fn select(&mut self, claims: &mut [f64], (low, high): (f64, f64), wanted: u32) -> f64 {
        let between = claims.iter().copied().zip(0..).filter(|&(it, _)| low < it && it <= high);
        self.close.clear();
        self.close.extend(between);
        let order = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        let (winners, &mut (bar, _), _) = self.close.select_nth_unstable_by(wanted as usize, order);
        winners.iter().for_each(|&(_, i)| claims[i] = f64::INFINITY);
        self.last = bar;
        bar
    }
}
