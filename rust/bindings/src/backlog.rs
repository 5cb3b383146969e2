//! The backlog of a replay. Its long calls work for a slice of time, so Python repeats them.

use nsw_numerics::{Deadline, Span};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{SLICE, Vector, raise, require};
use crate::backend;
use crate::engine::Engine;

type Array<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(module = "nsw_core._core")]
pub struct Flow(nsw_numerics::Flow);

#[pymethods]
impl Flow {
    /// Job `j` brings `owners[j]` work at the rate `sizes[j]`, from `starts[j]` to `ends[j]`.
    #[new]
    fn new(
        shape: (usize, usize),
        owners: Vector<i64>,
        starts: Vector<f64>,
        ends: Vector<f64>,
        sizes: Vector<f64>,
    ) -> PyResult<Self> {
        let ((rounds, agents), owners) = (shape, owners.slice()?);
        let jobs = owners.len();
        let (starts, ends, sizes) = (starts.sized(jobs)?, ends.sized(jobs)?, sizes.sized(jobs)?);
        let spans = (0..jobs).map(|j| Span {
            agent: owners[j] as usize,
            from: starts[j],
            to: ends[j],
            size: sizes[j],
        });
        let flow = nsw_numerics::Flow::new(agents, rounds, spans).map(Flow);
        flow.ok_or_else(|| PyValueError::new_err("a job lies outside the rounds, or has no size"))
    }
}

#[pyclass(module = "nsw_core._core")]
pub struct Backlog(nsw_numerics::Backlog);

#[pymethods]
impl Backlog {
    #[new]
    fn new(arrivals: &Flow) -> Self {
        Backlog(nsw_numerics::Backlog::new(arrivals.0.clone()))
    }

    fn follow(&mut self, py: Python, service: &mut Flow) -> PyResult<()> {
        require(service.0.agents() == self.0.unserved.len())?;
        py.detach(|| self.0.follow(&mut service.0, Deadline::after(SLICE)));
        Ok(())
    }

    fn play(
        &mut self,
        py: Python,
        engine: &mut Engine,
        supplies: Vector<f64>,
        length: Option<f64>,
    ) -> PyResult<()> {
        let (supplies, player) = (supplies.slice()?, (&mut engine.0, backend::current()));
        require(player.0.agents() == self.0.unserved.len() && !supplies.is_empty())?;
        py.detach(|| self.0.play(player, supplies, length, Deadline::after(SLICE))).map_err(raise)
    }

    fn arrive<'py>(&mut self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, self.0.arrive())
    }

    fn settle(&mut self, amounts: Vector<f64>) -> PyResult<()> {
        amounts.sized(self.0.unserved.len()).map(|amounts| self.0.settle(amounts))
    }

    fn is_over(&self) -> bool {
        self.0.is_over()
    }

    fn rounds(&self) -> usize {
        self.0.served.len()
    }

    fn served<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, &self.0.served)
    }

    fn unserved<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, &self.0.unserved)
    }

    fn waited<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, &self.0.waited)
    }
}
