//! One round under demands, quotas and limits, read in place: what each agent must and may get.

use crate::agents::Column;
use crate::capped::quotas;
use crate::fault::Fault;
use crate::rows::{Element, LOOKAHEAD, Numbers, Row, Rows};
use crate::simd::{LANES, Simd, Vector, prefetch};

/// A table of valid numbers, and the terms that bound its amounts.
#[derive(Clone, Copy)]
pub struct Bounded<'a> {
    pub rows: Rows<'a>,
    pub quotas: Option<&'a [f64]>,
    pub limits: Option<&'a [f64]>,
    pub whole_units: bool,
    /// With these, an agent of weight 0 gets beyond its quota only what no other agent wants.
    pub weights: Option<&'a [f64]>,
}

/// A number for each agent, lined up with the places of a round.
pub(super) struct ByPlace<'a> {
    /// For a sparse table, whose rounds each gather their own.
    scattered: Option<&'a [f64]>,
    usual: f64,
    pub column: Column,
}

impl<'a> ByPlace<'a> {
    /// Without `numbers`, every agent has the `usual` one.
    pub fn new(rows: &Rows, numbers: Option<&'a [f64]>, usual: f64) -> Self {
        let scattered = numbers.filter(|_| rows.pattern.is_some());
        let own = numbers.filter(|_| rows.pattern.is_none()).unwrap_or_default();
        ByPlace { scattered, usual, column: Column::from_slice(own, usual) }
    }

    #[inline(always)]
    pub fn line_up(&mut self, members: &[usize], len: usize) {
        self.column.grow(len, self.usual);
        if let Some(numbers) = self.scattered {
            self.column.gather(numbers, members);
        }
    }
}

/// The round that was read last. Its lows and caps are zero in the padding.
pub(super) struct Round<'a> {
    pub rows: Rows<'a>,
    quotas: ByPlace<'a>,
    limits: ByPlace<'a>,
    /// Only if some weight is 0.
    weights: Option<ByPlace<'a>>,
    dust: f64,
    widened: [Column; 2],

    /// The agent at each place of a sparse round.
    pub members: Vec<usize>,
    pub len: usize,
    /// The worth of one unit.
    pub values: Column,
    pub lows: Column,
    pub caps: Column,
    /// The supply that the lows leave, and how much of it the caps would take.
    pub spare: f64,
    pub wanted: f64,
}

impl<'a> Round<'a> {
    pub fn new(Bounded { rows, quotas, limits, whole_units, weights }: Bounded<'a>) -> Self {
        let weights = weights.filter(|weights| weights.contains(&0.0));
        Round {
            rows,
            quotas: ByPlace::new(&rows, quotas, 0.0),
            limits: ByPlace::new(&rows, limits, f64::INFINITY),
            weights: weights.map(|weights| ByPlace::new(&rows, Some(weights), 1.0)),
            dust: quotas::dust(rows.agents, whole_units),
            widened: Default::default(),
            members: Vec::new(),
            len: 0,
            values: Column::default(),
            lows: Column::default(),
            caps: Column::default(),
            spare: 0.0,
            wanted: 0.0,
        }
    }

    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.len.div_ceil(LANES)
    }

    /// Block `k` of what each agent may get beyond its low.
    #[inline(always)]
    pub fn room<S: Simd>(&self, simd: S, k: usize) -> S::Vector {
        self.caps.load(simd, k) - self.lows.load(simd, k)
    }

    #[inline(always)]
    pub fn read<S: Simd>(&mut self, simd: S, t: usize) -> Result<(), Fault> {
        let span = self.rows.span(t, &mut self.members)?;
        self.len = span.len();
        let (blocks, supply) = (self.blocks(), self.rows.supply(t));
        self.quotas.line_up(&self.members, self.len);
        self.limits.line_up(&self.members, self.len);
        let [for_values, for_demands] = &mut self.widened;
        let values = row(simd, self.rows.values, &span, for_values);
        let demands = row(simd, self.rows.demands, &span, for_demands);
        self.values.grow(self.len, 1.0);
        self.lows.grow(self.len, 0.0);
        self.caps.grow(self.len, 0.0);

        let (zero, all) = (simd.splat(0.0), simd.splat(supply));
        let mut claimed = zero;
        for k in 0..blocks {
            let mut cap = match &demands {
                Some(demands) => ahead(simd, demands, k),
                None => simd.splat(f64::INFINITY),
            };
            if let Some(values) = &values {
                let worth = ahead(simd, values, k);
                self.values.store(k, worth);
                cap = cap.keep(zero.lt(worth));
            }
            // Adding zero turns -0.0 into 0.0.
            let cap = cap.min(self.limits.column.load(simd, k)) + zero;
            let low = cap.min(self.quotas.column.load(simd, k));
            claimed = claimed + low;
            self.lows.store(k, low);
            self.caps.store(k, cap.min(all));
        }
        let lows = self.lows.blocks_mut(blocks).as_flattened_mut();
        self.spare = quotas::serve(lows, claimed.sum(), supply, self.dust);
        let mut wanted = zero;
        for k in 0..blocks {
            wanted = wanted + self.room(simd, k);
        }
        self.wanted = wanted.sum();
        if self.weights.is_some() {
            self.serve_weightless_last(simd, supply * self.dust);
        }
        Ok(())
    }

    /// Leaves room either to the agents with a weight or to those without, so that the two kinds
    /// never compete.
    #[inline(always)]
    fn serve_weightless_last<S: Simd>(&mut self, simd: S, dust: f64) {
        let (zero, blocks) = (simd.splat(0.0), self.blocks());
        let Some(weights) = &mut self.weights else { return };
        weights.line_up(&self.members, self.len);
        let (mut first, mut last) = (zero, zero);
        for k in 0..blocks {
            let room = self.caps.load(simd, k) - self.lows.load(simd, k);
            let weight = weights.column.load(simd, k);
            (first, last) = (first + room.keep(zero.lt(weight)), last + room.keep(weight.eq(zero)));
        }
        let (first, last) = (first.sum(), last.sum());
        let fits = self.spare - first > dust;
        for k in 0..blocks {
            let (low, cap) = (self.lows.load(simd, k), self.caps.load(simd, k));
            let settled = cap.keep_or(zero.lt(weights.column.load(simd, k)), low);
            if fits { &mut self.lows } else { &mut self.caps }.store(k, settled);
        }
        (self.spare, self.wanted) =
            if fits { (self.spare - first, last) } else { (self.spare, first) };
    }
}

#[inline(always)]
fn row<'a, S: Simd>(
    simd: S,
    table: Option<Numbers<'a>>,
    span: &std::ops::Range<usize>,
    room: &'a mut Column,
) -> Option<Row<'a, f64>> {
    Some(Row { values: f64::take(simd, table?, span.clone(), room), supply: 1.0 })
}

/// Block `k` of a row, while what follows it is asked for.
#[inline(always)]
pub(super) fn ahead<S: Simd>(simd: S, row: &Row<f64>, k: usize) -> S::Vector {
    prefetch(row.values.as_ptr().wrapping_add(LANES * k).wrapping_byte_add(LOOKAHEAD));
    row.raw(simd, k)
}
