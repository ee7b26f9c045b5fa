//! Entry points of the spatial matching models.

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use partialid_core::likelihood::spatial::{Design, Spatial, State, Stratified, draw_centres};
use partialid_core::likelihood::{Likelihood, MatchingModel};
use partialid_core::matching::Animal;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::run::{parse, run};
use crate::sampler::sample;

/// The likelihood of a list of strata, which share their parameters and nothing else.
pub fn stratified(strata: Vec<Design>) -> Box<dyn MatchingModel> {
    Box::new(Stratified::new(strata.into_iter().map(Spatial::new).collect()))
}

#[pyfunction]
fn sample_spatial<'py>(
    py: Python<'py>,
    strata: &str,
    parameters: &str,
    settings: &str,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let strata = parse(strata)?;
    sample(py, || Likelihood::OfMatchings(stratified(strata)), parameters, settings, progress)
}

/// A row per animal: state, repeat, its history and that history's partner (or -1), class, x, y.
#[pyfunction]
fn spatial_centres<'py>(
    py: Python<'py>,
    design: &str,
    states: &str,
    repeats: usize,
    settings: &str,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (design, states, settings): (Design, Vec<State>, _) =
        (parse(design)?, parse(states)?, parse(settings)?);
    let centres = run(py, None, |control| {
        draw_centres(&Spatial::new(design), &states, repeats, &settings, control)
    })?;
    let rows = centres.into_iter().map(|centre| {
        let [history, partner] = match centre.animal {
            None => [-1.0, -1.0],
            Some(Animal::Lone(history)) => [history as f64, -1.0],
            Some(Animal::Pair(left, right)) => [left as f64, right as f64],
        };
        let [x, y] = centre.position;
        [centre.state as f64, centre.repeat as f64, history, partner, centre.class as f64, x, y]
    });
    Ok(Array2::from(rows.collect::<Vec<_>>()).into_pyarray(py))
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sample_spatial, module)?)?;
    module.add_function(wrap_pyfunction!(spatial_centres, module)?)
}
