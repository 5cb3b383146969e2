//! The online engine and the single water-filling step.

use nsw_numerics::{Deadline, Output, Policy, Rows};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Block, SLICE, Vector, VectorMut, raise, require, with_rows};
use crate::backend;

type Array<'py> = Bound<'py, PyArray1<f64>>;

/// A step for fewer agents is over before another thread could have taken the GIL.
const WORTH_RELEASING: usize = 4096;

#[pyclass(module = "nsw_core._core")]
pub struct Engine(nsw_numerics::Engine);

/// A new array, allocated by NumPy, that `fill` writes.
fn filled<'py>(
    py: Python<'py>,
    len: usize,
    fill: impl FnOnce(&mut [f64]) -> PyResult<()>,
) -> PyResult<Array<'py>> {
    let array = PyArray1::zeros(py, len, false);
    // SAFETY: nothing else refers to the array yet.
    fill(unsafe { array.as_slice_mut() }?)?;
    Ok(array)
}

#[pymethods]
impl Engine {
    #[new]
    fn new(
        rule: &str,
        parameter: f64,
        predictions: Vector<f64>,
        weights: Option<Vector<f64>>,
    ) -> PyResult<Self> {
        let policy = match rule {
            "set_aside" => Policy::SetAside(parameter),
            "guarded" => Policy::Guarded(parameter),
            "uniform" => Policy::Uniform,
            "proportional" => Policy::Proportional,
            "pace" => Policy::Pace,
            _ => return Err(PyValueError::new_err(format!("unknown rule {rule:?}"))),
        };
        let predictions = predictions.slice()?;
        require((1..1 << 31).contains(&predictions.len()))?;
        let weights = weights.as_ref().map(|w| w.sized(predictions.len())).transpose()?;
        Ok(Engine(nsw_numerics::Engine::new(policy, predictions, weights)))
    }

    /// Plays one dense round and returns its shares; `None` if the arguments need converting.
    fn step<'py>(
        &mut self,
        values: &Bound<'py, PyAny>,
        supply: &Bound<'py, PyAny>,
    ) -> PyResult<Option<Array<'py>>> {
        let (py, agents) = (values.py(), self.0.agents());
        let (Ok(values), Ok(supply)) =
            (values.cast_exact::<PyArray1<f64>>(), supply.cast_exact::<pyo3::types::PyFloat>())
        else {
            return Ok(None);
        };
        let (values, supply) = (values.try_readonly()?, [supply.value()]);
        let Ok(values) = values.as_slice() else { return Ok(None) };
        if values.len() != agents || !(0.0..f64::INFINITY).contains(&supply[0]) {
            return Ok(None);
        }
        let rows = Rows { rounds: 1, agents, values, pattern: None, supply: Some(&supply) };
        let shares = filled(py, agents, |shares| {
            let mut play = || {
                let output = Output { shares: Some(shares), prices: &mut [0.0] };
                self.0.run_or_undo(backend::current(), rows, output)
            };
            if agents < WORTH_RELEASING { play() } else { py.detach(play) }.map_err(raise)
        })?;
        Ok(Some(shares))
    }

    /// Plays for a slice of time from round `first`, and returns the next round. Stopping short
    /// of the end spoils the engine. With `first=None`, plays the whole block, and a fault changes nothing.
    fn run(
        &mut self,
        py: Python,
        block: Block,
        first: Option<usize>,
        mut shares: Option<VectorMut>,
        mut prices: VectorMut,
        threads: usize,
    ) -> PyResult<usize> {
        with_rows!(block, |rows| {
            require(rows.agents == self.0.agents() && first.unwrap_or(0) <= rows.rounds)?;
            let shares =
                shares.as_mut().map(|shares| shares.sized(rows.values.len())).transpose()?;
            let output = Output { shares, prices: prices.sized(rows.rounds)? };
            let backend = backend::current();
            py.detach(|| match first {
                Some(first) => {
                    self.0.run(backend, (rows, first), output, (Deadline::after(SLICE), threads))
                }
                None => self.0.run_or_undo(backend, rows, output).map(|()| rows.rounds),
            })
            .map_err(raise)
        })
    }

    fn copy(&self) -> Self {
        Engine(self.0.clone())
    }

    fn rounds(&self) -> u64 {
        self.0.rounds()
    }

    fn totals<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, self.0.totals())
    }

    fn utilities<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        filled(py, self.0.agents(), |out| {
            self.0.utilities(out);
            Ok(())
        })
    }

    fn state<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_vec(py, self.0.state())
    }

    fn restore(&mut self, rounds: u64, state: Vector<f64>) -> PyResult<bool> {
        Ok(self.0.restore(rounds, state.slice()?))
    }
}

#[pyfunction]
pub fn water_fill<'py>(
    py: Python<'py>,
    base: Vector<f64>,
    values: Vector<f64>,
    weights: Vector<f64>,
    budget: f64,
) -> PyResult<Array<'py>> {
    let values = values.slice()?;
    let agents = (base.sized(values.len())?, values, weights.sized(values.len())?);
    filled(py, values.len(), |shares| {
        py.detach(|| nsw_numerics::water_fill(backend::current(), agents, budget, shares));
        Ok(())
    })
}
