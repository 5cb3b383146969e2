//! The optimum of a market that is given as a list of entries.

use std::time::Instant;

use nsw_numerics::offline::{self, Entries};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{Vector, require};
use crate::backend;

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Market>()?;
    module.add_class::<Path>()
}

/// Mirrors `nsw_core._offline.scaled.Scaled`.
#[derive(FromPyObject)]
struct Scaled<'py> {
    starts: Vector<'py, i64>,
    agents: Vector<'py, i64>,
    gains: Vector<'py, f64>,
    sizes: Vector<'py, f64>,
    budgets: Vector<'py, f64>,
}

impl Scaled<'_> {
    fn entries(&self, agents: usize) -> PyResult<Entries<'_>> {
        let entries = Entries {
            starts: self.starts.slice()?,
            agents: self.agents.slice()?,
            gains: self.gains.slice()?,
            sizes: self.sizes.slice()?,
            budgets: self.budgets.slice()?,
        };
        require(entries.fit(agents)).map(|()| entries)
    }
}

#[pyclass(module = "nsw_core._core")]
pub struct Market(offline::Market);

#[pymethods]
impl Market {
    #[new]
    fn new(
        py: Python,
        listed: Scaled,
        parts: Option<Vector<f64>>,
        base: Vector<f64>,
        weights: Vector<f64>,
    ) -> PyResult<Self> {
        let base = base.slice()?;
        let (entries, weights) = (listed.entries(base.len())?, weights.sized(base.len())?);
        let parts = parts.as_ref().map(|parts| parts.sized(entries.agents.len())).transpose()?;
        Ok(Market(py.detach(|| offline::Market::new(entries, parts, base, weights))))
    }

    #[getter]
    fn shape(&self) -> (usize, usize, usize) {
        self.0.shape()
    }

    fn sweep(&mut self, py: Python) {
        py.detach(|| self.0.sweep(backend::current()));
    }

    /// Looks for Ctrl-C as it goes, and gives up after `seconds`.
    fn level_out(&mut self, py: Python, totals: Vector<f64>, seconds: f64) -> PyResult<()> {
        let (totals, start, mut signals) = (totals.slice()?, Instant::now(), Ok(()));
        let mut go_on = || {
            signals = Python::attach(|py| py.check_signals());
            signals.is_ok() && start.elapsed().as_secs_f64() < seconds
        };
        require(py.detach(|| self.0.level_out(totals, &mut go_on)).is_some())?;
        signals
    }

    fn certify(&mut self, py: Python, enough: f64) -> f64 {
        py.detach(|| self.0.certify(enough))
    }

    fn narrow(&self, py: Python, margin: f64, most: usize) -> Market {
        Market(py.detach(|| self.0.narrow(margin, most)))
    }

    fn adopt(&mut self, narrow: &Market) -> PyResult<()> {
        require(self.0.adopt(&narrow.0).is_some())
    }

    fn parts<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_vec(py, self.0.parts())
    }
}

#[pyclass(module = "nsw_core._core")]
pub struct Path(offline::Path);

#[pymethods]
impl Path {
    #[new]
    fn new(py: Python, market: &Market, gap: f64) -> Self {
        Path(py.detach(|| offline::Path::new(&market.0, gap)))
    }

    fn step(&mut self, py: Python, market: &Market) -> PyResult<f64> {
        require(self.0.fits(&market.0))?;
        Ok(py.detach(|| self.0.step(backend::current(), &market.0)))
    }

    fn write(&self, market: &mut Market) -> PyResult<()> {
        require(self.0.fits(&market.0)).map(|()| self.0.write(&mut market.0))
    }
}
