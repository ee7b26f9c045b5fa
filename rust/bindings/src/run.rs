//! Runs engine work without the GIL, while watching for Ctrl-C and reporting progress.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use partialid_core::chain::Control;
use partialid_core::error::{Error, Result};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

pyo3::import_exception!(partialid.errors, ModelError);

const POLL: Duration = Duration::from_millis(100);

fn internal(what: impl std::fmt::Display) -> PyErr {
    ModelError::new_err(format!(
        "the engine failed ({what}). This is a fault in partialid; please report it with the data."
    ))
}

/// A dict of some array fields of a struct, under their own names.
macro_rules! named_arrays {
    ($py:expr, $output:expr, $($field:ident)+) => {{
        let result = pyo3::types::PyDict::new($py);
        $(result.set_item(stringify!($field), $output.$field.into_pyarray($py))?;)+
        result
    }};
}
pub(crate) use named_arrays;

pub fn parse<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(internal)
}

/// Runs `work` on its own thread, calling `progress` now and then with the draws made so far.
///
/// Ctrl-C asks `work` to stop. If it can still return something, such as shorter chains, that
/// is returned; otherwise the `KeyboardInterrupt` goes on to the caller.
pub fn run<T: Send>(
    py: Python,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Control) -> Result<T> + Send,
) -> PyResult<T> {
    let control = Control::default();
    let watch = |py: Python| {
        py.check_signals()?;
        progress.as_ref().map_or(Ok(()), |report| report.call1(py, (control.drawn(),)).map(drop))
    };
    let (outcome, raised) = py.detach(|| {
        std::thread::scope(|scope| {
            let (running, finished) = channel::<()>();
            let worker = scope.spawn(|| {
                let _running = running;
                work(&control)
            });
            let mut raised = None;
            while raised.is_none() && finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout)
            {
                raised = Python::attach(watch).err();
            }
            control.stop();
            (worker.join(), raised)
        })
    });
    match (outcome, raised) {
        (_, Some(error)) if !error.is_instance_of::<PyKeyboardInterrupt>(py) => Err(error),
        (Ok(Ok(result)), _) => Ok(result),
        (Ok(Err(Error::Invalid(message))), _) => Err(ModelError::new_err(message)),
        (Ok(Err(Error::Interrupted)), _) => Err(PyKeyboardInterrupt::new_err(())),
        (Err(panic), _) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            Err(internal(text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message")))
        }
    }
}
