//! The process-wide choice of instruction set.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use nsw_numerics::Backend;
use pyo3::prelude::*;

/// What can be forced. The models are for the tests, so they are never listed or chosen by default.
static KNOWN: LazyLock<Vec<Backend>> =
    LazyLock::new(|| [Backend::available(), Backend::models()].concat());
static AUTOMATIC: LazyLock<Backend> = LazyLock::new(Backend::automatic);
/// The place of the back end that is forced, if it is one.
static CHOSEN: AtomicUsize = AtomicUsize::new(usize::MAX);

pub fn current() -> Backend {
    *KNOWN.get(CHOSEN.load(Relaxed)).unwrap_or(&AUTOMATIC)
}

#[pyfunction]
pub fn available_backends() -> Vec<&'static str> {
    Backend::available().into_iter().map(Backend::name).collect()
}

#[pyfunction]
pub fn current_backend() -> &'static str {
    current().name()
}

/// Returns whether this CPU has the back end. `None` forces none.
#[pyfunction]
pub fn set_backend(name: Option<&str>) -> bool {
    let place = |name| KNOWN.iter().position(|backend| backend.name() == name);
    let found = name.map_or(Some(usize::MAX), place);
    found.inspect(|&index| CHOSEN.store(index, Relaxed)).is_some()
}
