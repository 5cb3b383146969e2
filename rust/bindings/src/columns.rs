//! Copying a run of rounds out of arrays that are stored by columns.

use nsw_numerics::Source;
use numpy::{Element, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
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
    for part in &parts {
        require(
            gather(part, span, Source::Double, &mut columns)?
                || gather(part, span, Source::Single, &mut columns)?
                || gather(part, span, Source::Integer, &mut columns)?,
        )?;
    }
    let out = out.sized(stop.saturating_sub(start) * columns.len())?;
    py.detach(|| nsw_numerics::into_rows(backend::current(), &columns, out));
    Ok(())
}
