//! The past periods of a plan.

use std::sync::Arc;

use nsw_numerics::plan::{self, Claims};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Block, Vector, raise, require};
use crate::backend;

/// Plans and engines share it, and never copy it.
#[pyclass(module = "nsw_core._core", frozen)]
pub struct Period(pub Arc<plan::Period>);

#[pymethods]
impl Period {
    #[new]
    fn new(totals: Vector<f64>, futures: Vector<f32>) -> PyResult<Self> {
        let period = plan::Period::from_numbers(totals.slice()?, futures.slice()?);
        period
            .map(|period| Period(Arc::new(period)))
            .ok_or_else(|| PyValueError::new_err("a period's numbers are out of range"))
    }

    fn numbers<'py>(
        &self,
        py: Python<'py>,
    ) -> (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<f32>>) {
        let (totals, futures) = self.0.to_numbers();
        (PyArray1::from_vec(py, totals), PyArray1::from_vec(py, futures))
    }
}

/// `claims` are the weights, the quotas and the limits.
#[pyfunction]
pub fn foresee(
    py: Python,
    block: Block,
    claims: [Option<Vector<f64>>; 3],
    horizon: u64,
    marks: usize,
) -> PyResult<Period> {
    let rows = block.rows()?;
    require(rows.agents > 0 && rows.rounds > 0 && (1..=horizon).contains(&(marks as u64)))?;
    let [weights, quotas, limits] =
        claims.each_ref().map(|each| each.as_ref().map(|it| it.sized(rows.agents)).transpose());
    let claims = Claims { weights: weights?, quotas: quotas?, limits: limits? };
    let backend = backend::current();
    let period =
        py.detach(|| plan::foresee(backend, (rows, claims), horizon, marks)).map_err(raise)?;
    Ok(Period(Arc::new(period)))
}

/// An agent's place among the periods' agents is negative if they do not know it.
pub fn plan_of(
    periods: &[PyRef<Period>],
    span: (u64, u64),
    places: &[i64],
) -> PyResult<plan::Plan> {
    let periods = periods.iter().map(|period| period.0.clone()).collect();
    let places = places.iter().map(|&place| u32::try_from(place).ok());
    let plan = plan::Plan::new(periods, span, places);
    plan.ok_or_else(|| PyValueError::new_err("the plan's periods do not fit its agents or horizon"))
}
