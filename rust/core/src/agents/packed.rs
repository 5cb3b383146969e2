//! The agents' numbers side by side, for a long sparse run over many agents.
//!
//! Such a run is bound by cache misses. Packed, an agent costs one, and not one for each column.

use crate::agents::Agents;
use crate::agents::Column;
use crate::simd::prefetch;

/// Fewer agents stay in cache as they are.
const MANY_AGENTS: usize = 1 << 16;

/// A wider record would take more than a cache line.
const WIDEST: usize = 8;

fn width(agents: &Agents) -> usize {
    agents.columns().iter().flatten().count()
}

pub struct Packed {
    /// The number of columns.
    width: usize,
    records: Column,
}

/// Calls a method whose constant is the width, so that its inner loop unrolls.
macro_rules! by_width {
    ($self:ident.$method:ident($($argument:expr),*)) => {
        match $self.width {
            1 => $self.$method::<1>($($argument),*),
            2 => $self.$method::<2>($($argument),*),
            3 => $self.$method::<3>($($argument),*),
            4 => $self.$method::<4>($($argument),*),
            5 => $self.$method::<5>($($argument),*),
            6 => $self.$method::<6>($($argument),*),
            7 => $self.$method::<7>($($argument),*),
            _ => $self.$method::<WIDEST>($($argument),*),
        }
    };
}

/// The first `len` numbers of each column.
#[inline(always)]
fn used<const W: usize>(agents: &mut Agents, len: usize) -> [&mut [f64]; W] {
    let mut columns = [(); W].map(|()| <&mut [f64]>::default());
    for (numbers, column) in columns.iter_mut().zip(agents.columns_mut().into_iter().flatten()) {
        column.grow(len, 1.0);
        *numbers = &mut column.flat_mut()[..len];
    }
    columns
}

/// Asks for a record, which need not exist.
#[inline(always)]
fn ask<const W: usize>(records: &[[f64; W]], agent: Option<&usize>) {
    if let Some(&agent) = agent {
        let record = records.as_ptr().wrapping_add(agent).cast::<f64>();
        prefetch(record);
        if !W.is_power_of_two() {
            prefetch(record.wrapping_add(W - 1));
        }
    }
}

impl Packed {
    /// Whether packing and unpacking `len` agents pays for a run over this many entries.
    pub fn pays(all: &Agents, len: usize, entries: usize) -> bool {
        len >= MANY_AGENTS && entries >= 2 * len && width(all) <= WIDEST
    }

    pub fn new(all: &mut Agents, len: usize) -> Self {
        let width = width(all);
        let mut packed = Packed { width, records: Column::filled(width * len, 0.0) };
        packed.pack(all, len);
        packed
    }

    pub fn pack(&mut self, all: &mut Agents, len: usize) {
        by_width!(self.store(all, 0..len, &[]));
    }

    pub fn unpack(&self, all: &mut Agents, len: usize) {
        by_width!(self.load(all, 0..len, &[]));
    }

    /// As [`Agents::gather`], into a `part` that has the same columns. It also asks for the
    /// agents `ahead`: spread among the loads, the requests do not queue up behind each other.
    #[inline(never)]
    pub fn gather(&self, part: &mut Agents, members: &[usize], ahead: &[usize]) {
        by_width!(self.load(part, members.iter().copied(), ahead));
    }

    #[inline(never)]
    pub fn scatter(&mut self, part: &mut Agents, members: &[usize], ahead: &[usize]) {
        by_width!(self.store(part, members.iter().copied(), ahead));
    }

    #[inline(always)]
    fn load<const W: usize>(
        &self,
        part: &mut Agents,
        members: impl ExactSizeIterator<Item = usize>,
        ahead: &[usize],
    ) {
        let records = self.records.flat().as_chunks::<W>().0;
        let mut columns = used::<W>(part, members.len());
        for (j, i) in members.enumerate() {
            ask(records, ahead.get(j));
            columns.iter_mut().zip(records[i]).for_each(|(column, number)| column[j] = number);
        }
    }

    #[inline(always)]
    fn store<const W: usize>(
        &mut self,
        part: &mut Agents,
        members: impl ExactSizeIterator<Item = usize>,
        ahead: &[usize],
    ) {
        let records = self.records.flat_mut().as_chunks_mut::<W>().0;
        let columns = used::<W>(part, members.len());
        for (j, i) in members.enumerate() {
            ask(records, ahead.get(j));
            records[i].iter_mut().zip(&columns).for_each(|(number, column)| *number = column[j]);
        }
    }
}
