//! `nsw_core._core`: arrays in, arrays out. The Python layer checks the arguments and words the
//! errors; this one only refuses what would be unsafe to read.

mod arrays;
mod backend;
mod backlog;
mod columns;
mod engine;
mod market;
mod offline;
mod plan;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::arrays::{Fault, is_sorted};
    #[pymodule_export]
    use crate::backend::{available_backends, current_backend, set_backend};
    #[pymodule_export]
    use crate::backlog::{Backlog, Flow};
    #[pymodule_export]
    use crate::columns::into_rows;
    #[pymodule_export]
    use crate::engine::{Engine, water_fill};
    #[pymodule_export]
    use crate::plan::{Period, foresee};
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        crate::market::register(module)?;
        crate::offline::register(module)
    }
}
