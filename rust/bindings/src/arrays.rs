//! Borrowing NumPy arrays as slices, and passing faults back.

use std::time::Duration;

use nsw_numerics::{Cause, Indices, Pattern, Rows};
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// How long a call keeps the thread before Python may look for Ctrl-C.
pub const SLICE: Duration = Duration::from_millis(25);

pyo3::create_exception!(
    nsw_core._core,
    Fault,
    PyValueError,
    "A bad entry of a matrix. The arguments are the cause, the round, the agent and the value."
);

pub fn raise(fault: nsw_numerics::Fault) -> PyErr {
    let (cause, value) = match fault.cause {
        Cause::Value(value) => ("value", value),
        Cause::Overflow => ("overflow", 0.0),
        Cause::Index => ("index", 0.0),
    };
    Fault::new_err((cause, fault.round, fault.agent, value))
}

pub fn require(holds: bool) -> PyResult<()> {
    holds.then_some(()).ok_or_else(|| PyValueError::new_err("the arrays' lengths do not match"))
}

/// A one-dimensional array. Taking its slice fails unless it is contiguous and aligned.
pub struct Vector<'py, T: Element>(PyReadonlyArray1<'py, T>);
pub struct VectorMut<'py>(PyReadwriteArray1<'py, f64>);

impl<'py, T: Element> FromPyObject<'_, 'py> for Vector<'py, T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Vector(object.cast::<PyArray1<T>>()?.try_readonly()?))
    }
}

impl<'py> FromPyObject<'_, 'py> for VectorMut<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(VectorMut(object.cast::<PyArray1<f64>>()?.try_readwrite()?))
    }
}

impl<T: Element> Vector<'_, T> {
    pub fn slice(&self) -> PyResult<&[T]> {
        Ok(self.0.as_slice()?)
    }

    pub fn sized(&self, len: usize) -> PyResult<&[T]> {
        let slice = self.slice()?;
        require(slice.len() == len).map(|()| slice)
    }
}

impl VectorMut<'_> {
    pub fn sized(&mut self, len: usize) -> PyResult<&mut [f64]> {
        let slice = self.0.as_slice_mut()?;
        require(slice.len() == len).map(|()| slice)
    }
}

#[derive(FromPyObject)]
pub enum Values<'py> {
    Double(Vector<'py, f64>),
    Single(Vector<'py, f32>),
}

#[derive(FromPyObject)]
enum IndexArray<'py> {
    Narrow(Vector<'py, i32>),
    Wide(Vector<'py, i64>),
}

impl IndexArray<'_> {
    fn indices(&self) -> PyResult<Indices<'_>> {
        match self {
            IndexArray::Narrow(array) => array.slice().map(Indices::Narrow),
            IndexArray::Wide(array) => array.slice().map(Indices::Wide),
        }
    }
}

/// Mirrors `nsw_core._matrix.Block`.
#[derive(FromPyObject)]
pub struct Block<'py> {
    rounds: usize,
    agents: usize,
    pub values: Values<'py>,
    pattern: Option<(IndexArray<'py>, IndexArray<'py>)>,
    supply: Option<Vector<'py, f64>>,
}

impl Block<'_> {
    pub fn rows<'a, E>(&'a self, values: &'a [E]) -> PyResult<Rows<'a, E>> {
        let pattern = match &self.pattern {
            Some((starts, agents)) => {
                Some(Pattern { starts: starts.indices()?, agents: agents.indices()? })
            }
            None => None,
        };
        let supply = self.supply.as_ref().map(|supply| supply.sized(self.rounds)).transpose()?;
        Ok(Rows { rounds: self.rounds, agents: self.agents, values, pattern, supply })
    }
}

/// Evaluates `$body` with `$rows` borrowed from a [`Block`], whatever its number type.
macro_rules! with_rows {
    ($block:expr, |$rows:ident| $body:expr) => {
        match &$block.values {
            $crate::arrays::Values::Double(values) => {
                let $rows = $block.rows(values.slice()?)?;
                $body
            }
            $crate::arrays::Values::Single(values) => {
                let $rows = $block.rows(values.slice()?)?;
                $body
            }
        }
    };
}
pub(crate) use with_rows;

/// Whether a sparse block's rows are sorted and free of repeats. Broken indices are a fault.
#[pyfunction]
pub fn is_sorted(py: Python, block: Block) -> PyResult<bool> {
    with_rows!(block, |rows| py.detach(|| rows.is_sorted())).map_err(raise)
}
