//! The process-wide choice of instruction set.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use nsw_numerics::Backend;
use pyo3::prelude::*;

static AVAILABLE: LazyLock<Vec<Backend>> = LazyLock::new(Backend::available);
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

pub fn current() -> Backend {
    AVAILABLE[CHOSEN.load(Relaxed)]
}

#[pyfunction]
pub fn available_backends() -> Vec<&'static str> {
    AVAILABLE.iter().map(|backend| backend.name()).collect()
}

#[pyfunction]
pub fn current_backend() -> &'static str {
    current().name()
}

/// Returns whether this CPU has the back end.
#[pyfunction]
pub fn set_backend(name: &str) -> bool {
    let found = AVAILABLE.iter().position(|backend| backend.name() == name);
    found.inspect(|&index| CHOSEN.store(index, Relaxed)).is_some()
}
