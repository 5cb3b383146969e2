//! The online engine and the single water-filling step.

use std::collections::HashMap;

use nsw_numerics::{Deadline, Decay, Numbers, Output, Policy, Rows, Terms};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt};

use crate::arrays::{Block, SLICE, Vector, VectorMut, raise, require};
use crate::backend;

type Array<'py> = Bound<'py, PyArray1<f64>>;

/// A step for fewer agents is over before another thread could have taken the GIL.
const WORTH_RELEASING: usize = 4096;

/// Every whole number up to this is exact in an `f64`.
const MOST_UNITS: f64 = (1u64 << 53) as f64;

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

/// The row that `object` is, if the core can read it as it stands. `None` is no row.
fn borrowed<'a>(object: &'a Bound<PyAny>, len: usize) -> Option<Option<Numbers<'a>>> {
    if object.is_none() {
        return Some(None);
    }
    // SAFETY: callers must not change an array during a call, and we write only to new ones.
    // Registering the borrow would take a tenth of a short step.
    let row = unsafe { object.cast_exact::<PyArray1<f64>>().ok()?.as_slice() }.ok()?;
    (row.len() == len).then_some(Some(Numbers::Double(row)))
}

fn or_empty<'a>(vector: &'a Option<Vector<f64>>, len: usize) -> PyResult<&'a [f64]> {
    vector.as_ref().map_or(Ok(&[]), |vector| vector.sized(len))
}

#[pymethods]
impl Engine {
    #[new]
    #[pyo3(signature = (rule, parameters, predictions, weights=None, quotas=None, limits=None, whole_units=false))]
    fn new(
        rule: &str,
        parameters: Vec<f64>,
        predictions: Vector<f64>,
        weights: Option<Vector<f64>>,
        quotas: Option<Vector<f64>>,
        limits: Option<Vector<f64>>,
        whole_units: bool,
    ) -> PyResult<Self> {
        let policy = match (rule, &parameters[..]) {
            ("set_aside", &[part]) => Policy::SetAside(part),
            ("guarded", &[slack]) => Policy::Guarded(slack),
            ("fair_share", &[part, half_life]) => Policy::FairShare(part, Decay::new(half_life)),
            ("uniform", []) => Policy::Uniform,
            ("proportional", []) => Policy::Proportional,
            ("pace", []) => Policy::Pace,
            ("pro_rata", []) => Policy::ProRata,
            _ => return Err(PyValueError::new_err(format!("unknown rule {rule:?}"))),
        };
        let predictions = predictions.slice()?;
        let len = predictions.len();
        require((1..1 << 31).contains(&len))?;
        let (quotas, limits) = (or_empty(&quotas, len)?, or_empty(&limits, len)?);
        let weights = or_empty(&weights, len)?;
        let terms = Terms { predictions, weights, quotas, limits, whole_units };
        Ok(Engine(nsw_numerics::Engine::new(policy, terms)))
    }

    /// Plays one dense round, and returns its amounts if `in_amounts`, or else its shares. Returns
    /// `None` if the arguments need converting.
    fn step<'py>(
        &mut self,
        values: &Bound<'py, PyAny>,
        demands: &Bound<'py, PyAny>,
        supply: &Bound<'py, PyAny>,
        in_amounts: bool,
    ) -> PyResult<Option<Array<'py>>> {
        let (py, agents) = (values.py(), self.0.agents());
        let plain = supply.is_instance_of::<PyFloat>() || supply.is_exact_instance_of::<PyInt>();
        let supply = if plain { supply.extract().unwrap_or(f64::NAN) } else { f64::NAN };
        let (Some(values), Some(demands)) = (borrowed(values, agents), borrowed(demands, agents))
        else {
            return Ok(None);
        };
        let countable = !self.0.whole_units() || (supply.fract() == 0.0 && supply <= MOST_UNITS);
        let (given, pattern) = (None, None);
        if !((0.0..f64::INFINITY).contains(&supply) && countable && values.or(demands).is_some()) {
            return Ok(None);
        }
        let supplies = [supply + 0.0];
        let rows =
            Rows { rounds: 1, agents, values, demands, given, pattern, supply: Some(&supplies) };
        let answers = filled(py, agents, |answers| {
            let mut play = || {
                let output = Output {
                    answers: Some(answers),
                    planned: None,
                    prices: &mut [0.0],
                    unused: None,
                };
                self.0.run_or_undo(backend::current(), rows, output)?;
                match (self.0.gives_amounts(&rows), in_amounts) {
                    (true, false) if supply > 0.0 => answers.iter_mut().for_each(|x| *x /= supply),
                    (false, true) => answers.iter_mut().for_each(|x| *x *= supply),
                    _ => {}
                }
                Ok(())
            };
            if agents < WORTH_RELEASING { play() } else { py.detach(play) }.map_err(raise)
        })?;
        // Python would raise a Ctrl-C that came meanwhile as soon as this returns, and drop the answer.
        py.check_signals().inspect_err(|_| self.0.undo())?;
        Ok(Some(answers))
    }

    /// Plays for a slice of time from round `first`, and returns the next round. Stopping short
    /// of the end spoils the engine. With `first=None`, plays the whole block, and a fault changes nothing.
    fn run(
        &mut self,
        py: Python,
        block: Block,
        first: Option<usize>,
        tables: (Option<VectorMut>, Option<VectorMut>),
        by_round: (VectorMut, Option<VectorMut>),
        threads: usize,
    ) -> PyResult<usize> {
        let (rows, (mut answers, mut planned)) = (block.rows()?, tables);
        let (mut prices, mut unused) = by_round;
        require(rows.agents == self.0.agents() && first.unwrap_or(0) <= rows.rounds)?;
        require(planned.is_none() || self.0.whole_units())?;
        let output = Output {
            answers: answers.as_mut().map(|table| table.sized(rows.entries())).transpose()?,
            planned: planned.as_mut().map(|table| table.sized(rows.entries())).transpose()?,
            prices: prices.sized(rows.rounds)?,
            unused: unused.as_mut().map(|each| each.sized(rows.rounds)).transpose()?,
        };
        let backend = backend::current();
        py.detach(|| match first {
            Some(first) => {
                self.0.run(backend, (rows, first), output, (Deadline::after(SLICE), threads))
            }
            None => self.0.run_or_undo(backend, rows, output).map(|()| rows.rounds),
        })
        .map_err(raise)
    }

    /// Takes back the last `run` with `first=None`.
    fn undo(&mut self) {
        self.0.undo();
    }

    fn copy(&self) -> Self {
        Engine(self.0.clone())
    }

    fn spell_out(&mut self) {
        self.0.spell_out();
    }

    fn rounds(&self) -> u64 {
        self.0.rounds()
    }

    fn has_accounts(&self) -> bool {
        self.0.received().is_some()
    }

    fn utilities<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        filled(py, self.0.agents(), |out| {
            self.0.utilities(out);
            Ok(())
        })
    }

    fn asked<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        filled(py, self.0.agents(), |out| {
            self.0.asked(out);
            Ok(())
        })
    }

    fn memory<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_vec(py, self.0.memory())
    }

    /// A copy of the column of this name, if it is in use.
    fn column<'py>(&self, py: Python<'py>, name: &str) -> Option<Array<'py>> {
        let numbers = match name {
            "received" => self.0.received(),
            _ => self.0.columns().find(|each| each.0 == name).map(|each| each.1),
        };
        numbers.map(|numbers| PyArray1::from_slice(py, numbers))
    }

    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let columns = PyDict::new(py);
        for (name, numbers) in self.0.columns() {
            columns.set_item(name, PyArray1::from_slice(py, numbers))?;
        }
        Ok(columns)
    }

    fn restored(
        &self,
        rounds: u64,
        memory: Vector<f64>,
        columns: HashMap<String, Vector<f64>>,
    ) -> PyResult<Option<Self>> {
        let named = columns.iter().map(|(name, column)| Ok((name.as_str(), column.slice()?)));
        let columns: Vec<_> = named.collect::<PyResult<_>>()?;
        Ok(self.0.restored(rounds, memory.slice()?, &columns).map(Engine))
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
