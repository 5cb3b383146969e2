//! Each round's highest bid `weight * value / utility`: the prices of the certificate.

use crate::agents::Column;
use crate::fault::Fault;
use crate::rows::Rows;
use crate::simd::{Backend, Kernel, LANES, Simd, Vector, prefetch};

/// Entries of the matrix, in row order.
#[derive(Default)]
pub struct Pairs {
    pub rounds: Vec<i64>,
    pub agents: Vec<i64>,
    pub numbers: Vec<f64>,
}

impl Pairs {
    pub(super) fn push(&mut self, round: usize, agent: usize, number: f64) {
        self.rounds.push(round as i64);
        self.agents.push(agent as i64);
        self.numbers.push(number);
    }
}

/// Writes each round's largest `value / costs[agent]` to `prices`. With `near`, also returns the
/// values whose bid is positive and at least `near` times that price.
pub fn highest_bids(
    backend: Backend,
    rows: Rows,
    costs: &[f64],
    near: Option<f64>,
    prices: &mut [f64],
) -> Result<Pairs, Fault> {
    backend.run(Bids { rows, costs, near, prices })
}

struct Bids<'a> {
    rows: Rows<'a>,
    costs: &'a [f64],
    near: Option<f64>,
    prices: &'a mut [f64],
}

impl Kernel for Bids<'_> {
    type Output = Result<Pairs, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Bids { rows, near, prices, .. } = self;
        let sparse = rows.pattern.is_some();
        let mut costs = Column::from_slice(if sparse { &[] } else { self.costs }, 1.0);
        let (mut bids, mut members, mut pairs) = (Column::default(), Vec::new(), Pairs::default());
        let (zero, mut widened) = (simd.splat(0.0), Column::default());
        for (t, price) in prices.iter_mut().enumerate().take(rows.rounds) {
            let row = rows.row(simd, t, &mut members, &mut widened)?;
            if sparse {
                costs.gather(self.costs, &members);
            }
            bids.grow(row.len(), 0.0);
            let (costs, bids) = (costs.blocks(row.blocks()), bids.blocks_mut(row.blocks()));
            let mut highest = zero;
            for k in 0..row.blocks() {
                prefetch(row.values.as_ptr().wrapping_add(LANES * k + 256));
                // Where value and cost are both zero, `max` drops the NaN.
                let bid = (row.block(simd, k) / simd.load(&costs[k])).max(zero);
                bids[k] = bid.to_block();
                highest = bid.max(highest);
            }
            *price = highest.largest();
            let Some(near) = near else { continue };
            // The smallest subnormal could not stand for "positive": a CPU may read it as zero.
            let least = simd.splat(if near > 0.0 { near * *price } else { 0.0 });
            for (k, block) in bids.iter().enumerate() {
                let bid = simd.load(block);
                let mut bits = S::Vector::bits(zero.lt(bid.keep(least.le(bid))));
                while bits != 0 {
                    let place = k * LANES + bits.trailing_zeros() as usize;
                    pairs.push(t, rows.agent(&members, place), row.get(place));
                    bits &= bits - 1;
                }
            }
        }
        Ok(pairs)
    }
}
