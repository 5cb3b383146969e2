//! The kernels that read a table in place under demands, quotas and limits.

use nsw_numerics::offline::{self, Allocation, Bounded, Listed, Rough};
use numpy::PyArray1;
use pyo3::prelude::*;

use super::Array;
use crate::arrays::{Block, Vector, VectorMut, raise, require};
use crate::backend;

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(auction, module)?)?;
    module.add_function(wrap_pyfunction!(list_entries, module)?)?;
    module.add_function(wrap_pyfunction!(refill_rounds, module)?)?;
    module.add_function(wrap_pyfunction!(shortages, module)?)
}

type PerAgent<'py> = Option<Vector<'py, f64>>;

/// Mirrors `nsw_core._model.feasible.Bounded`.
#[derive(FromPyObject)]
struct Table<'py> {
    block: Block<'py>,
    quotas: PerAgent<'py>,
    limits: PerAgent<'py>,
    whole_units: bool,
    weights: PerAgent<'py>,
}

impl Table<'_> {
    fn borrow(&self) -> PyResult<Bounded<'_>> {
        let rows = self.block.rows()?;
        let [quotas, limits, weights] = [&self.quotas, &self.limits, &self.weights]
            .map(|numbers| numbers.as_ref().map(|numbers| numbers.sized(rows.agents)).transpose());
        let whole_units = self.whole_units;
        Ok(Bounded { rows, quotas: quotas?, limits: limits?, whole_units, weights: weights? })
    }
}

/// What the rounds fetch at most, at the bids `value / costs[agent]`. Writes the prices.
#[pyfunction]
fn auction(py: Python, table: Table, costs: Vector<f64>, mut prices: VectorMut) -> PyResult<f64> {
    let table = table.borrow()?;
    let (costs, prices) = (costs.sized(table.rows.agents)?, prices.sized(table.rows.rounds)?);
    py.detach(|| offline::auction(backend::current(), table, costs, prices)).map_err(raise)
}

/// Writes how much more than its supply the agents could use in each round.
#[pyfunction]
fn shortages(py: Python, table: Table, mut out: VectorMut) -> PyResult<()> {
    let table = table.borrow()?;
    let out = out.sized(table.rows.rounds)?;
    py.detach(|| offline::shortages(backend::current(), table, out)).map_err(raise)
}

/// The fields of [`Rough`], in order.
type RoughAnswer<'py> = (Vector<'py, f64>, Vector<'py, f64>, Vector<'py, f64>, f64, usize);

/// The rounds and agents of the entries; and their values, lows and caps, and each round's spare.
type Columns<'py> = ([Array<'py, i64>; 2], [Array<'py, f64>; 4]);

#[pyfunction]
fn list_entries<'py>(
    py: Python<'py>,
    table: Table,
    rough: Option<RoughAnswer>,
) -> PyResult<Columns<'py>> {
    let table = table.borrow()?;
    let rough = match &rough {
        Some((amounts, costs, prices, margin, most)) => {
            require(table.rows.pattern.is_none())?;
            Some(Rough {
                amounts: amounts.sized(table.rows.entries())?,
                costs: costs.sized(table.rows.agents)?,
                prices: prices.sized(table.rows.rounds)?,
                margin: *margin,
                most: *most,
            })
        }
        None => None,
    };
    let Listed { rounds, agents, values, lows, caps, spare } =
        py.detach(|| offline::list(backend::current(), table, rough)).map_err(raise)?;
    Ok((
        // SciPy cannot index with an array whose memory NumPy does not own.
        [rounds, agents].map(|column| PyArray1::from_slice(py, &column)),
        [values, lows, caps, spare].map(|column| PyArray1::from_vec(py, column)),
    ))
}

/// Fills the rounds of `order` again. The allocation is its amounts, prices and utilities.
#[pyfunction]
fn refill_rounds(
    py: Python,
    table: Table,
    order: Vector<i64>,
    weights: PerAgent,
    mut allocation: (VectorMut, VectorMut, VectorMut),
    mut gained: VectorMut,
) -> PyResult<()> {
    let (table, order) = (table.borrow()?, order.slice()?);
    let rows = table.rows;
    require(rows.pattern.is_none() && order.iter().all(|&t| (t as usize) < rows.rounds))?;
    let weights = weights.as_ref().map(|weights| weights.sized(rows.agents)).transpose()?;
    let allocation = Allocation {
        amounts: allocation.0.sized(rows.entries())?,
        prices: allocation.1.sized(rows.rounds)?,
        utilities: allocation.2.sized(rows.agents)?,
    };
    let (gained, backend) = (gained.sized(rows.agents)?, backend::current());
    py.detach(|| offline::refill_rounds(backend, table, (order, weights), allocation, gained))
        .map_err(raise)
}
