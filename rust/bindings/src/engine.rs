//! The online engine and the single water-filling step.

use std::collections::HashMap;

use nsw_numerics::{
    AnyEngine, ByGroup, Clock, Deadline, FairShare, Numbers, Output, Policy, Rows, Terms, Tree,
};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt};

use crate::arrays::{Block, SLICE, Vector, VectorMut, raise, require};
use crate::backend;
use crate::plan::{Period, plan_of};

type Array<'py> = Bound<'py, PyArray1<f64>>;

/// A step for fewer agents is over before another thread could have taken the GIL.
const WORTH_RELEASING: usize = 4096;

/// Every whole number up to this is exact in an `f64`.
const MOST_UNITS: f64 = (1u64 << 53) as f64;

#[pyclass(module = "nsw_core._core")]
pub struct Engine(pub(crate) AnyEngine);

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

fn sized<'a>(vector: &'a Option<Vector<f64>>, len: usize) -> PyResult<Option<&'a [f64]>> {
    vector.as_ref().map(|vector| vector.sized(len)).transpose()
}

/// The policy that Python names `rule`. A band that is left out is infinite, and ProRata is
/// weighted unless its parameter is 0.
pub fn policy(rule: &str, parameters: &[f64]) -> PyResult<Policy> {
    Ok(match (rule, parameters) {
        ("set_aside", &[part]) => Policy::SetAside(part),
        ("guarded", &[slack]) => Policy::Guarded(slack),
        ("fair_share", &[set_aside, half_life]) => {
            Policy::FairShare(FairShare { set_aside, half_life, band: f64::INFINITY })
        }
        ("fair_share", &[set_aside, half_life, band]) => {
            Policy::FairShare(FairShare { set_aside, half_life, band })
        }
        ("uniform", []) => Policy::Uniform,
        ("proportional", []) => Policy::Proportional,
        ("pace", []) => Policy::Pace,
        ("pro_rata", [] | [_]) => Policy::ProRata { weighted: parameters != [0.0] },
        _ => return Err(PyValueError::new_err(format!("unknown rule {rule:?}"))),
    })
}

#[pymethods]
impl Engine {
    /// `groups` are the number of agents and each member's group. The terms are then the members'.
    #[new]
    #[pyo3(signature = (rule, parameters, predictions, weights=None, quotas=None, limits=None, whole_units=false, sticky=0.0, groups=None))]
    #[expect(clippy::too_many_arguments)]
    fn new(
        rule: &str,
        parameters: Vec<f64>,
        predictions: Vector<f64>,
        weights: Option<Vector<f64>>,
        quotas: Option<Vector<f64>>,
        limits: Option<Vector<f64>>,
        whole_units: bool,
        sticky: f64,
        groups: Option<(usize, Vector<i64>)>,
    ) -> PyResult<Self> {
        let predictions = predictions.slice()?;
        let len = predictions.len();
        require((1..1 << 31).contains(&len))?;
        let (quotas, limits) = (sized(&quotas, len)?, sized(&limits, len)?);
        let weights = sized(&weights, len)?;
        let terms = Terms { predictions, weights, quotas, limits, whole_units, sticky };
        let policy = policy(rule, &parameters)?;
        let Some((agents, parents)) = groups else {
            return Ok(Engine(AnyEngine::Flat(nsw_numerics::Engine::new(policy, terms).into())));
        };
        let tree = Tree::new(policy, terms, agents, parents.sized(len)?);
        let tree = tree.ok_or_else(|| PyValueError::new_err("the groups do not form a tree"))?;
        Ok(Engine(AnyEngine::Tree(tree.into())))
    }

    /// Makes a new Guarded Greedy take its forecasts from these periods, from round `start` on.
    fn follow(
        &mut self,
        periods: Vec<PyRef<Period>>,
        start: u64,
        horizon: u64,
        places: Vector<i64>,
    ) -> PyResult<()> {
        let AnyEngine::Flat(engine) = &mut self.0 else { return require(false) };
        require(engine.follow(plan_of(&periods, (start, horizon), places.slice()?)?).is_some())
    }

    /// Plays one dense round, and returns its amounts if `in_amounts`, or else its shares. Returns
    /// `None` if the arguments need converting.
    #[pyo3(signature = (values, demands, supply, in_amounts, at=None))]
    fn step<'py>(
        &mut self,
        values: &Bound<'py, PyAny>,
        demands: &Bound<'py, PyAny>,
        supply: &Bound<'py, PyAny>,
        in_amounts: bool,
        at: Option<f64>,
    ) -> PyResult<Option<Array<'py>>> {
        let (py, agents) = (values.py(), self.0.agents());
        let plain = supply.is_instance_of::<PyFloat>() || supply.is_exact_instance_of::<PyInt>();
        let supply = if plain { supply.extract().unwrap_or(f64::NAN) } else { f64::NAN };
        let (Some(values), Some(demands)) = (borrowed(values, agents), borrowed(demands, agents))
        else {
            return Ok(None);
        };
        // The integer after the last exact one converts to it, so Python has to look at both.
        let countable =
            !self.0.top().whole_units() || (supply.fract() == 0.0 && supply < MOST_UNITS);
        let timely = at.is_none_or(|time| time.abs() < Clock::FARTHEST);
        if !((0.0..f64::INFINITY).contains(&supply) && countable && timely)
            || values.or(demands).is_none()
        {
            return Ok(None);
        }
        let supplies = [supply + 0.0];
        let times = at.as_ref().map(std::slice::from_ref);
        let rows = Rows {
            rounds: 1,
            agents,
            values,
            demands,
            supply: Some(&supplies),
            times,
            ..Rows::default()
        };
        if !self.0.takes(&rows) {
            return Ok(None);
        }
        let answers = filled(py, agents, |answers| {
            let mut play = || {
                let output = Output {
                    answers: Some(answers),
                    planned: None,
                    prices: &mut [0.0],
                    unused: None,
                };
                self.0.run_or_undo(backend::current(), rows, (output, ByGroup::default()))?;
                match (self.0.top().gives_amounts(&rows), in_amounts) {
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
    /// `by_group` holds the two tables of [`ByGroup`].
    #[pyo3(signature = (block, first, tables, by_round, threads, by_group=(None, None)))]
    #[expect(clippy::too_many_arguments)]
    fn run(
        &mut self,
        py: Python,
        block: Block,
        first: Option<usize>,
        tables: (Option<VectorMut>, Option<VectorMut>),
        by_round: (VectorMut, Option<VectorMut>),
        threads: usize,
        mut by_group: (Option<Vector<f64>>, Option<VectorMut>),
    ) -> PyResult<usize> {
        let (rows, (mut answers, mut planned)) = (block.rows()?, tables);
        let (mut prices, mut unused) = by_round;
        require(self.0.takes(&rows) && first.unwrap_or(0) <= rows.rounds)?;
        require(planned.is_none() || self.0.top().whole_units())?;
        let output = Output {
            answers: answers.as_mut().map(|table| table.sized(rows.entries())).transpose()?,
            planned: planned.as_mut().map(|table| table.sized(rows.entries())).transpose()?,
            prices: prices.sized(rows.rounds)?,
            unused: unused.as_mut().map(|each| each.sized(rows.rounds)).transpose()?,
        };
        let cells = rows.rounds.saturating_mul(self.0.groups());
        let played =
            by_group.1.as_mut().map(|all| all.sized(cells.saturating_mul(3))).transpose()?;
        let played = played.map(|all| all.as_chunks_mut().0);
        let output = (output, ByGroup { given: sized(&by_group.0, cells)?, played });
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

    fn prepare_for_changes(&mut self) {
        self.0.prepare_for_changes(backend::current());
    }

    fn clock(&self) -> f64 {
        self.0.top().clock()
    }

    fn rounds(&self) -> u64 {
        self.0.top().rounds()
    }

    fn groups(&self) -> usize {
        self.0.groups()
    }

    fn has_accounts(&self) -> bool {
        self.0.top().column("received").is_some()
    }

    fn utilities<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        filled(py, self.0.agents() + self.0.groups(), |out| {
            self.0.utilities(out);
            Ok(())
        })
    }

    fn asked<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        filled(py, self.0.agents() + self.0.groups(), |out| {
            self.0.column("asked").inspect(|asked| out.copy_from_slice(asked));
            Ok(())
        })
    }

    fn memory<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_vec(py, self.0.memory())
    }

    fn top_memory<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_vec(py, self.0.top().memory())
    }

    /// A copy of the column of this name, if it is kept.
    fn column<'py>(&self, py: Python<'py>, name: &str) -> Option<Array<'py>> {
        self.0.column(name).map(|numbers| PyArray1::from_slice(py, &numbers))
    }

    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let columns = PyDict::new(py);
        for (name, numbers) in self.0.columns() {
            columns.set_item(name, PyArray1::from_slice(py, &numbers))?;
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
