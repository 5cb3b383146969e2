//! Turning a table that is stored by columns, as a DataFrame is, into rows.

use crate::simd::{Backend, Kernel, LANES, Simd, Vector};

/// One agent's numbers in a run of rounds.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
    Integer(&'a [i64]),
}

impl<'a> Source<'a> {
    /// Its numbers, which `room` may come to hold.
    #[inline(always)]
    fn doubles(self, room: &'a mut Vec<f64>) -> &'a [f64] {
        room.clear();
        match self {
            Source::Double(numbers) => return numbers,
            Source::Single(numbers) => room.extend(numbers.iter().map(|&x| f64::from(x))),
            Source::Integer(numbers) => room.extend(numbers.iter().map(|&x| x as f64)),
        }
        room
    }
}

/// Writes `columns`, which are equally long, into `out`, one row after another.
pub fn into_rows(backend: Backend, columns: &[Source], out: &mut [f64]) {
    let (width, mut room) = (columns.len(), Vec::new());
    if width >= LANES && out.len() >= LANES * width {
        return backend.run(Squares { columns, out });
    }
    for (i, column) in columns.iter().enumerate() {
        let places = out.iter_mut().skip(i).step_by(width);
        places.zip(column.doubles(&mut room)).for_each(|(place, &x)| *place = x);
    }
}

/// For at least a block of rounds and of agents.
struct Squares<'a> {
    columns: &'a [Source<'a>],
    out: &'a mut [f64],
}

/// The starts of blocks that cover `len` numbers. The last may overlap the one before it.
#[inline(always)]
fn starts(len: usize) -> impl Iterator<Item = usize> {
    (0..len.div_ceil(LANES)).map(move |k| (k * LANES).min(len - LANES))
}

impl Kernel for Squares<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (width, rounds) = (self.columns.len(), self.out.len() / self.columns.len());
        let mut rooms: [Vec<f64>; LANES] = Default::default();
        for first in starts(width) {
            let mut group = [&[][..]; LANES];
            for ((numbers, column), room) in
                group.iter_mut().zip(&self.columns[first..]).zip(&mut rooms)
            {
                *numbers = &column.doubles(room)[..rounds];
            }
            for t in starts(rounds) {
                let square = group.map(|numbers| numbers[t..].first_chunk().expect("it fits"));
                for (j, row) in simd.load_across(square).into_iter().enumerate() {
                    self.out[(t + j) * width + first..][..LANES].copy_from_slice(&row.to_block());
                }
            }
        }
    }
}
