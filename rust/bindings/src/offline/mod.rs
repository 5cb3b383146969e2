//! The kernels of the hindsight optimum that read a matrix of values in place.

mod bounded;

use nsw_numerics::Deadline;
use nsw_numerics::offline::{self, Pairs};
use numpy::PyArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::arrays::{Block, SLICE, Vector, VectorMut, raise, require};
use crate::backend;

type Array<'py, T> = Bound<'py, PyArray1<T>>;
type Triplets<'py> = (Array<'py, i64>, Array<'py, i64>, Array<'py, f64>);

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    bounded::register(module)?;
    module.add_class::<Sweeps>()?;
    module.add_function(wrap_pyfunction!(highest_bids, module)?)
}

fn triplets(py: Python, pairs: Pairs) -> Triplets {
    let Pairs { rounds, agents, numbers } = pairs;
    (
        PyArray1::from_vec(py, rounds),
        PyArray1::from_vec(py, agents),
        PyArray1::from_vec(py, numbers),
    )
}

#[pyfunction]
pub fn highest_bids<'py>(
    py: Python<'py>,
    block: Block,
    costs: Vector<f64>,
    near: Option<f64>,
    mut prices: VectorMut,
) -> PyResult<Triplets<'py>> {
    let rows = block.rows()?;
    require(rows.values.is_some())?;
    let (costs, prices) = (costs.sized(rows.agents)?, prices.sized(rows.rounds)?);
    let pairs = py.detach(|| offline::highest_bids(backend::current(), rows, costs, near, prices));
    Ok(triplets(py, pairs.map_err(raise)?))
}

#[pyclass(module = "nsw_core._core")]
pub struct Sweeps(offline::Sweeps);

#[pymethods]
impl Sweeps {
    #[new]
    fn new(rounds: usize, base: Vector<f64>, weights: Option<Vector<f64>>) -> PyResult<Self> {
        let base = base.slice()?;
        require((1..1 << 31).contains(&base.len()))?;
        let weights = weights.as_ref().map(|weights| weights.sized(base.len())).transpose()?;
        Ok(Sweeps(offline::Sweeps::new(rounds, base, weights)))
    }

    /// Works for a slice of time, and says whether that finished a sweep.
    fn advance(&mut self, py: Python, block: Block) -> PyResult<bool> {
        let rows = block.rows()?;
        require(rows.values.is_some() && (rows.rounds, rows.agents) == self.0.shape())?;
        py.detach(|| self.0.advance(backend::current(), rows, Deadline::after(SLICE)))
            .map_err(raise)
    }

    fn costs<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        PyArray1::from_slice(py, self.0.costs())
    }

    /// The rounds, agents and sizes of the positive shares, and their values.
    fn shares<'py>(&self, py: Python<'py>) -> PyResult<(Triplets<'py>, Array<'py, f64>)> {
        let (pairs, values) =
            self.0.shares().ok_or_else(|| PyRuntimeError::new_err("a sweep is under way"))?;
        Ok((triplets(py, pairs), PyArray1::from_vec(py, values)))
    }
}
