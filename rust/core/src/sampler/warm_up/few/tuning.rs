//! The settings of the warm-up for few parameters, each with its reason.
//!
//! An *acceptance* is the share of a round's excursions that passed the exact test, so it shows how
//! well the surrogate fits. An *efficiency* is the effective draws for each iteration, so it shows
//! how fast the chains move. The settings decide how long warm-up takes and how well the run
//! mixes. None changes the posterior.

pub struct Tuning {
    pub rounds: Rounds,
    pub sweeps: Sweeps,
    pub dear: Dear,
    pub exact_moves: ExactMoves,
    pub regular: Regular,
    pub foreseen: Foreseen,
    pub irregular: Irregular,
    pub ridge: Ridge,
    pub failure: Failure,
    pub handover: Handover,
}

pub const TUNING: Tuning = Tuning {
    rounds: Rounds { first: 150, first_per_parameter: 20, shortest_chain: 40, most: 5 },
    sweeps: Sweeps { first: 2, most: 24 },
    dear: Dear { sweeps: 6, efficiency: 0.25 },
    exact_moves: ExactMoves {
        first: 0.1,
        all_from_rejections: 0.6,
        least_if_stuck: 0.6,
        least_if_fair: 0.02,
        least_if_faithful: 0.005,
        faithful_acceptance: 0.9,
    },
    regular: Regular {
        acceptance: 0.72,
        efficiency: 0.3,
        effective: 300.0,
        effective_per_parameter: 20.0,
    },
    foreseen: Foreseen { acceptance: 0.9, efficiency: 0.7 },
    irregular: Irregular { efficiency: 0.15, slicing_efficiency: 0.2, useful_jumps: 0.02 },
    ridge: Ridge { skewness: 0.7, rejections_per_parameter: 0.05, search: 1000 },
    failure: Failure { acceptance: 0.1, most_rounds: 2 },
    handover: Handover { dimension: 7, acceptance: 0.35 },
};

pub struct Rounds {
    /// The first round's iterations over all chains. Its draws must show a covariance, which takes
    /// more of them for each parameter.
    pub first: usize,
    pub first_per_parameter: usize,
    /// However many chains share a round, each runs this long, or it would show no autocorrelation.
    pub shortest_chain: usize,
    /// Rounds double, so a posterior that is not learnt by this one is left to the run's own
    /// checks.
    pub most: usize,
}

/// Sweeps of the matching in one excursion. They cost little beside the exact test that ends it.
pub struct Sweeps {
    pub first: usize,

    /// They double while a good surrogate explores slowly, until they are no longer the cheap part.
    pub most: usize,
}

/// With effects of individuals, an exact test costs ten times as much as usual.
pub struct Dear {
    /// So each excursion should end in a state that is all but new.
    pub sweeps: usize,
    /// And a stored draw gets more iterations only if less than this share of it is effective.
    pub efficiency: f64,
}

/// The share of iterations that add exact moves, which are dear but reach where the surrogate is
/// poor.
pub struct ExactMoves {
    /// Before anything is known of the surrogate.
    pub first: f64,
    /// The share rises as the cube of the rejections, and is one when they reach this.
    pub all_from_rejections: f64,
    /// Chains that mix badly in spite of slices stick in far reaches, whatever the acceptance says.
    pub least_if_stuck: f64,
    /// A surrogate that fits the bulk may still be wrong in tails that warm-up never saw.
    pub least_if_fair: f64,
    /// That is less likely of a faithful one, which is accepted more often than this.
    pub least_if_faithful: f64,
    pub faithful_acceptance: f64,
}

/// A posterior that is like a polynomial has no far reaches to miss, so a short warm-up learns it.
pub struct Regular {
    /// More acceptance than this shows that it is.
    pub acceptance: f64,
    /// A round is then enough if it mixed this fast, or held enough effective draws for a
    /// covariance.
    pub efficiency: f64,
    pub effective: f64,
    pub effective_per_parameter: f64,
}

/// A first round that lay where its proposal expected, and beat both of these, would only be
/// repeated by a second.
pub struct Foreseen {
    pub acceptance: f64,
    pub efficiency: f64,
}

/// A short round can look well mixed because it never left one part of an irregular posterior. So
/// its warm-up is at least half as long as the run.
pub struct Irregular {
    /// It must also mix faster than this. Chains that are slower in spite of slices are stuck.
    pub efficiency: f64,
    /// Below this efficiency one Student-t serves it badly, so it is cut into slices to jump among.
    pub slicing_efficiency: f64,
    /// Each jump costs an exact evaluation, so they are kept only if this share is accepted.
    pub useful_jumps: f64,
}

/// Lopsided draws that the surrogate also fits badly may be the foot of a long ridge, as when
/// sigma is far above the stations' spacing.
pub struct Ridge {
    pub skewness: f64,
    /// Any surrogate is rejected more often as parameters are added.
    pub rejections_per_parameter: f64,
    /// Chains seldom go far along it, so each looks for this many iterations, however short the
    /// run.
    pub search: usize,
}

impl Ridge {
    pub fn is_suspected(&self, skewness: f64, acceptance: f64, dimension: usize) -> bool {
        skewness > self.skewness
            && 1.0 - acceptance > self.rejections_per_parameter * dimension as f64
    }
}

/// A surrogate that is hardly ever accepted costs its fit and its excursions for nothing.
pub struct Failure {
    pub acceptance: f64,
    /// One such round may be the fault of the first proposal. After this many it is given up.
    pub most_rounds: usize,
}

/// Exact Metropolis moves slow down with every parameter, so from this `dimension` Hamiltonian
/// moves replace a surrogate whose acceptance stays below this after the first round.
pub struct Handover {
    pub dimension: usize,
    pub acceptance: f64,
}
