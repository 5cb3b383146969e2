//! Copying a run of rounds out of arrays that are stored by columns.

use nsw_numerics::{Source, Table};
use numpy::{Element, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{VectorMut, require};
use crate::backend;

/// Adds rounds `start` to `stop` of each column of `array`, if that holds numbers of type `T`.
fn gather<'a, T: Element + 'a>(
    array: &'a Bound<PyAny>,
    (start, stop): (usize, usize),
    source: fn(&'a [T]) -> Source<'a>,
    columns: &mut Vec<Source<'a>>,
) -> PyResult<bool> {
    let Ok(array) = array.cast::<PyArrayDyn<T>>() else { return Ok(false) };
    let (rounds, width, down, across) = match (array.shape(), array.strides()) {
        (&[rounds], &[down]) => (rounds, 1, down, 0),
        (&[rounds, width], &[down, across]) => (rounds, width, down, across),
        _ => return Ok(false),
    };
    require(
        start < stop && stop <= rounds && down == size_of::<T>() as isize && array.is_aligned(),
    )?;
    let data = array.data().cast_const();
    columns.extend((0..width as isize).map(|i| {
        // SAFETY: the column exists, and its numbers are aligned and side by side. The array
        // outlives the slice, and callers must not change an array during a call.
        source(unsafe {
            std::slice::from_raw_parts(data.byte_offset(i * across).add(start), stop - start)
        })
    }));
    Ok(true)
}

/// Rounds `start` to `stop` of a float64 matrix whose columns lie in order, and its width.
fn strided<'a>(
    array: &'a Bound<PyAny>,
    (start, stop): (usize, usize),
) -> Option<(Table<'a>, usize)> {
    let array = array.cast::<PyArray2<f64>>().ok().filter(|array| array.is_aligned())?;
    let (&[rounds, width @ (2..)], &[8, across @ (8..)]) = (array.shape(), array.strides()) else {
        return None;
    };
    let stride = across as usize / 8;
    (start < stop && stop <= rounds).then(|| {
        let len = (width - 1) * stride + stop - start;
        // SAFETY: the slice runs from one of the array's numbers to another. As in `gather`.
        let numbers = unsafe { std::slice::from_raw_parts(array.data().add(start), len) };
        (Table::Strided { numbers, stride }, width)
    })
}

/// Writes rounds `start` to `stop` of `parts`, which stand side by side, into `out` by rows.
#[pyfunction]
pub fn into_rows(
    py: Python,
    parts: Vec<Bound<PyAny>>,
    start: usize,
    stop: usize,
    mut out: VectorMut,
) -> PyResult<()> {
    let (mut columns, span) = (Vec::new(), (start, stop));
    let whole = parts.first().filter(|_| parts.len() == 1).and_then(|part| strided(part, span));
    for part in parts.iter().filter(|_| whole.is_none()) {
        require(
            gather(part, span, Source::Double, &mut columns)?
                || gather(part, span, Source::Single, &mut columns)?
                || gather(part, span, Source::Integer, &mut columns)?,
        )?;
    }
    let (table, width) = whole.unwrap_or((Table::Listed(&columns), columns.len()));
    let out = out.sized(stop.saturating_sub(start) * width)?;
    py.detach(|| nsw_numerics::into_rows(backend::current(), table, width, out));
    Ok(())
}
