//! Samples the random thinning model, in which each sample loses its identity by chance.
//!
//! Every animal has an explicit centre and class. *Latent* animals, which were never identified,
//! are born and die. Which animal left which unidentified sample is summed out, for both count
//! distributions. Each session has a population of its own, and they share the parameters.

mod auxiliary;
mod centres;
mod conjugate;
mod gradient_moves;
mod input;
mod intensity;
mod joint;
mod likelihood;
mod mask_error;
mod moves;
mod neighbours;
mod population;
mod sampler;
mod start;
mod state_space;
mod subset;
mod sweep;
#[cfg(test)]
mod tests;
mod walk;
mod walker;
mod warm_up;

pub use centres::{Animals, KeptState, redraw_centres};
pub use input::Input;
pub use sampler::{Output, Report, Sources, sample};
