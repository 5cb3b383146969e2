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
    fn doubles<'b>(self, room: &'b mut Vec<f64>) -> &'b [f64]
    where
        'a: 'b,
    {
        room.clear();
        match self {
            Source::Double(numbers) => return numbers,
            Source::Single(numbers) => room.extend(numbers.iter().map(|&x| f64::from(x))),
            Source::Integer(numbers) => room.extend(numbers.iter().map(|&x| x as f64)),
        }
        room
    }
}

#[derive(Clone, Copy)]
pub enum Table<'a> {
    /// The columns start `stride` numbers apart. A very wide table needs no list this way.
    Strided {
        numbers: &'a [f64],
        stride: usize,
    },
    Listed(&'a [Source<'a>]),
}

impl<'a> Table<'a> {
    /// Starts with column `i`.
    #[inline(always)]
    fn column<'b>(self, i: usize, room: &'b mut Vec<f64>) -> &'b [f64]
    where
        'a: 'b,
    {
        match self {
            Table::Strided { numbers, stride } => &numbers[i * stride..],
            Table::Listed(columns) => columns[i].doubles(room),
        }
    }
}

/// Writes the `width` columns of `table` into `out`, one row after another.
pub fn into_rows(backend: Backend, table: Table, width: usize, out: &mut [f64]) {
    if width >= LANES && out.len() >= 2 * width {
        return backend.run(Turn { table, width, out });
    }
    let mut room = Vec::new();
    for i in 0..width {
        let places = out.iter_mut().skip(i).step_by(width);
        places.zip(table.column(i, &mut room)).for_each(|(place, &x)| *place = x);
    }
}

/// Takes a block of agents and two rounds at a time. The last block may overlap the one before.
struct Turn<'a> {
    table: Table<'a>,
    width: usize,
    out: &'a mut [f64],
}

impl Kernel for Turn<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Turn { table, width, out } = self;
        let (rounds, mut rooms) = (out.len() / width, <[Vec<f64>; LANES]>::default());
        for first in (0..width).step_by(LANES).map(|first| first.min(width - LANES)) {
            let mut group = [&[][..]; LANES];
            for (j, (numbers, room)) in group.iter_mut().zip(&mut rooms).enumerate() {
                *numbers = &table.column(first + j, room)[..rounds];
            }
            let pairs = group.map(|numbers| &numbers.as_chunks::<2>().0[..rounds / 2]);
            let mut at = first;
            for k in 0..rounds / 2 {
                for row in simd.load_across(pairs.map(|pairs| &pairs[k])) {
                    out[at..at + LANES].copy_from_slice(&row.to_block());
                    at += width;
                }
            }
            if rounds % 2 == 1 {
                out[at..at + LANES].copy_from_slice(&group.map(|numbers| numbers[rounds - 1]));
            }
        }
    }
}
