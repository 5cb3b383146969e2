//! Borrowing NumPy arrays as slices, and passing faults back.

use std::time::Duration;

use nsw_numerics::{Cause, Clock, Indices, Numbers, Pattern, Rows};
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
        Cause::Demand(demand) => ("demand", demand),
        Cause::Fraction(demand) => ("fraction", demand),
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
enum Values<'py> {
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

impl Values<'_> {
    fn numbers(&self) -> PyResult<Numbers<'_>> {
        match self {
            Values::Double(array) => array.slice().map(Numbers::Double),
            Values::Single(array) => array.slice().map(Numbers::Single),
        }
    }
}

/// Mirrors `nsw_core._model.block.Block`.
#[derive(FromPyObject)]
pub struct Block<'py> {
    rounds: usize,
    agents: usize,
    values: Option<Values<'py>>,
    pattern: Option<(IndexArray<'py>, IndexArray<'py>)>,
    supply: Option<Vector<'py, f64>>,
    demands: Option<Values<'py>>,
    given: Option<Vector<'py, f64>>,
    times: Option<Vector<'py, f64>>,
}

impl Block<'_> {
    pub fn rows(&self) -> PyResult<Rows<'_>> {
        let pattern = match &self.pattern {
            Some((starts, agents)) => {
                Some(Pattern { starts: starts.indices()?, agents: agents.indices()? })
            }
            None => None,
        };
        let supply = self.supply.as_ref().map(|supply| supply.sized(self.rounds)).transpose()?;
        let values = self.values.as_ref().map(Values::numbers).transpose()?;
        let demands = self.demands.as_ref().map(Values::numbers).transpose()?;
        let (rounds, agents) = (self.rounds, self.agents);
        let times = self.times.as_ref().map(|times| times.sized(rounds)).transpose()?;
        if !times.unwrap_or_default().iter().all(|time| time.abs() < Clock::FARTHEST) {
            return Err(PyValueError::new_err("the time of a round must be a finite number"));
        }
        let rows =
            Rows { rounds, agents, values, demands, pattern, supply, times, ..Rows::default() };
        let entries = rows.entries();
        require(values.or(demands).is_some() && demands.is_none_or(|all| all.count() == entries))?;
        require(pattern.is_some() || rounds.checked_mul(agents) == Some(entries))?;
        Ok(Rows { given: self.given.as_ref().map(|all| all.sized(entries)).transpose()?, ..rows })
    }
}

/// Whether a sparse block's rows are sorted and free of repeats. Broken indices are a fault.
#[pyfunction]
pub fn is_sorted(py: Python, block: Block) -> PyResult<bool> {
    let rows = block.rows()?;
    py.detach(|| rows.is_sorted()).map_err(raise)
}
