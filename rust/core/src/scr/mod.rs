//! What both spatial samplers share: how detection falls with distance, the places of an animal's
//! records and fixes, classes of animal, and the law of N.

mod cluster;
mod decay;
mod size_law;

pub use cluster::{Cluster, Collar, log_height_of_fixes};
pub use decay::{Decay, Shape};
pub use size_law::{Coverage, SizeLaw};

/// A set of classes of animal: bit `c` is set if class `c` is in it.
pub type Classes = u64;
