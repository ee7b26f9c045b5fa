//! Runs chains in parallel, with one random stream each, progress and interruption.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use ndarray::Array3;
use rand::SeedableRng;
use serde::Deserialize;

use crate::error::{Error, Result, require};

/// The generator behind every draw.
pub type Rng = rand_chacha::ChaCha8Rng;

/// What a random stream is for. No two that one run uses overlap.
#[derive(Clone, Copy, Debug)]
pub enum Stream {
    /// By chain.
    Chain(usize),
    /// The scout that climbs from the starting guess.
    FirstScout,
    /// The direction in which two more scouts start, and those two.
    Dispersal,
    ScoutAhead,
    ScoutBehind,
    /// The scout that starts with as many pairs joined as can be.
    GreedyScout,
    /// The fits of surrogates and metrics.
    Tuning,
    /// The states at which the integrals are tried for steering, and those for a mask's points.
    Steering,
    Masks,
    /// The metrics of the sampler with explicit centres, which has no scouts.
    Pooling,
    /// Anything drawn from a finished fit, by piece of work.
    Afterwards(usize),
}

impl Stream {
    /// Seeded draws depend on these numbers, so a new stream takes a new one.
    fn number(self) -> u64 {
        const WARM_UP: u64 = 1 << 48;
        const AFTERWARDS: u64 = 2 << 48;
        match self {
            Self::Chain(chain) => chain as u64,
            Self::FirstScout | Self::Pooling => WARM_UP,
            Self::Dispersal => WARM_UP + 1,
            Self::ScoutAhead => WARM_UP + 2,
            Self::ScoutBehind => WARM_UP + 3,
            Self::GreedyScout => WARM_UP + 4,
            Self::Tuning => WARM_UP + 5,
            Self::Steering => WARM_UP + 6,
            Self::Masks => WARM_UP + 7,
            Self::Afterwards(piece) => AFTERWARDS + piece as u64,
        }
    }
}

/// One stream of `seed`.
pub fn stream(seed: u64, which: Stream) -> Rng {
    let mut rng = Rng::seed_from_u64(seed);
    rng.set_stream(which.number());
    rng
}

/// The size of a run.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub chains: usize,
    pub draws: usize,
    pub seed: u64,
    pub threads: usize,
    /// Whether chains now and then compare all that they have cached with a fresh computation.
    pub check: bool,
}

impl Settings {
    /// Runs `work` with rayon limited to this run's threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        require(self.chains.min(self.draws).min(self.threads) > 0, "the run is empty")?;
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .build()
            .map_err(|error| Error::Invalid(format!("cannot start threads: {error}")))?
            .install(work)
    }
}

/// Shared between a run and whoever watches it.
#[derive(Default)]
pub struct Control {
    stop: AtomicBool,
    drawn: AtomicU64,
}

impl Control {
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    /// Fails once a stop was asked for. Long loops call this on every pass.
    pub fn check(&self) -> Result<()> {
        if self.stop.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Draws stored so far, over all chains.
    pub fn drawn(&self) -> u64 {
        self.drawn.load(Relaxed)
    }
}

/// A warmed-up Markov chain, which keeps its own draws.
pub trait Chain: Send {
    /// Moves to the next draw and records it.
    fn draw(&mut self) -> Result<()>;
}

/// One quantity's draws from one chain: a row of numbers for each draw.
#[derive(Clone, Default)]
pub struct Series<T> {
    entries: Vec<T>,
    width: usize,
}

impl<T: Copy> Series<T> {
    pub fn push(&mut self, row: &[T]) {
        self.width = row.len();
        self.entries.extend_from_slice(row);
    }

    pub fn row(&self, draw: usize) -> &[T] {
        &self.entries[draw * self.width..][..self.width]
    }

    /// The first `length` rows of each chain's series, indexed by chain, draw and column.
    pub fn stack<C>(chains: &[C], length: usize, of: impl Fn(&C) -> &Self) -> Array3<T> {
        let width = chains.first().map_or(0, |chain| of(chain).width);
        Array3::from_shape_fn((chains.len(), length, width), |(chain, draw, column)| {
            of(&chains[chain]).entries[draw * width + column]
        })
    }
}

/// Chains take turns of this length, so an interrupted run has draws from all of them.
const TURN: Duration = Duration::from_millis(15);

struct Run<'a> {
    draws: usize,
    control: &'a Control,
    failure: Mutex<Option<Error>>,
}

/// Draws from every chain, and returns how many draws they all have: fewer than `draws` after an
/// interruption.
pub fn sample<C: Chain>(chains: &mut [C], draws: usize, control: &Control) -> Result<usize> {
    let mut lengths = vec![0; chains.len()];
    let run = Run { draws, control, failure: Mutex::new(None) };
    control.drawn.store(0, Relaxed);
    rayon::scope_fifo(|scope| {
        for (chain, length) in chains.iter_mut().zip(&mut lengths) {
            scope.spawn_fifo(|scope| take_turn(scope, chain, length, &run));
        }
    });
    if let Ok(Some(error @ Error::Invalid(_))) = run.failure.into_inner() {
        return Err(error);
    }
    lengths.into_iter().min().filter(|&length| length > 0).ok_or(Error::Interrupted)
}

fn take_turn<'a, C: Chain>(
    scope: &rayon::ScopeFifo<'a>,
    chain: &'a mut C,
    length: &'a mut usize,
    run: &'a Run,
) {
    let start = Instant::now();
    while *length < run.draws {
        if start.elapsed() > TURN {
            return scope.spawn_fifo(|scope| take_turn(scope, chain, length, run));
        }
        if let Err(error) = run.control.check().and_then(|()| chain.draw()) {
            if let Ok(mut failure) = run.failure.lock() {
                failure.get_or_insert(error);
            }
            return run.control.stop();
        }
        *length += 1;
        run.control.drawn.fetch_add(1, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Counter<'a>(f64, Series<f64>, &'a Control);

    impl Chain for Counter<'_> {
        fn draw(&mut self) -> Result<()> {
            self.0 += 1.0;
            self.1.push(&[self.0, -self.0]);
            if self.0 == 7.0 {
                self.2.stop();
            }
            Ok(())
        }
    }

    #[test]
    fn streams_keep_their_numbers() {
        use Stream::*;
        let warm_up =
            [FirstScout, Dispersal, ScoutAhead, ScoutBehind, GreedyScout, Tuning, Steering, Masks];
        for (place, which) in (0..).zip(warm_up) {
            assert_eq!(stream(1, which).get_stream(), 1 << 48 | place, "{which:?}");
        }
        let others =
            [Stream::Chain(3), Pooling, Afterwards(3)].map(|which| stream(1, which).get_stream());
        assert_eq!(others, [3, 1 << 48, 2 << 48 | 3]);
    }

    #[test]
    fn a_stop_keeps_the_draws_so_far() {
        let control = Control::default();
        let mut chains = [Counter(0.0, Series::default(), &control)];
        let length = sample(&mut chains, 100, &control).unwrap();
        let draws = Series::stack(&chains, length, |chain| &chain.1);
        assert_eq!(draws.dim(), (1, 7, 2));
        assert_eq!(draws[[0, 6, 1]], -7.0);
    }
}
