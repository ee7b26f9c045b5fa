//! The kernels for Poisson counts. They work on several blocks in step, because one block's
//! exponential, sum and log are a single long chain that leaves most of the processor idle.

// Plain index loops, because an iterator adapter that is not inlined loses the instruction set.
#![allow(clippy::needless_range_loop)]

use super::kernel::{Change, Family, Source, two_sum};
use super::nearby::Blocks;
use super::tally::SiteTally;
use super::{PlacedAnimal, SampleLikelihood};
use crate::simd::{Simd, V};

/// Runs `$body` on all `$blocks`, with `$numbers` as an array of `$n` of them: four, two or one.
macro_rules! in_step {
    ($numbers:ident: [u32; $n:ident] in $blocks:expr => $body:block) => {
        let (fours, rest) = $blocks.as_chunks::<4>();
        let (twos, rest) = rest.as_chunks::<2>();
        for $numbers in fours {
            const $n: usize = 4;
            $body
        }
        if let Some($numbers) = twos.first() {
            const $n: usize = 2;
            $body
        }
        if let Some($numbers) = rest.first_chunk::<1>() {
            const $n: usize = 1;
            $body
        }
    };
}

/// One `$part` of the lanes `$lanes` of each `$number`.
macro_rules! gather {
    ($simd:expr, $number:ident in $numbers:expr, $part:expr => $lanes:expr) => {{
        let mut all = V::<S, N>::splat($simd, 0.0);
        for i in 0..N {
            let $number = $numbers[i] as usize;
            all.set(i, V::load($simd, &$lanes, $part));
        }
        all
    }};
}

#[inline(always)]
fn fold<S: Simd, const N: usize>(mut sum: V<S>, terms: V<S, N>) -> V<S> {
    for i in 0..N {
        sum = sum + terms.get(i);
    }
    sum
}

impl Source<'_> {
    #[inline(always)]
    fn g<S: Simd, F: Family, const N: usize>(
        &self,
        simd: S,
        numbers: &[u32; N],
        part: usize,
    ) -> V<S, N> {
        let dx = gather!(simd, n in numbers, part => self.blocks[n].x) - self.at[0];
        let dy = gather!(simd, n in numbers, part => self.blocks[n].y) - self.at[1];
        let squared = dx.mul_add(dx, dy * dy);
        (if F::GAUSSIAN { squared } else { squared.sqrt() } * self.decay).exp2()
    }

    /// `g` times its weights in some summed blocks.
    #[inline(always)]
    pub(super) fn weigh<S: Simd, F: Family, const N: usize>(
        &self,
        simd: S,
        mut g: V<S, N>,
        numbers: &[u32; N],
        part: usize,
    ) -> V<S, N> {
        if F::WEIGHTED {
            g = g * gather!(simd, n in numbers, part => self.weights[n]);
        }
        if F::MARKED {
            g = g * gather!(simd, n in numbers, part => self.mark_weights[n]);
        }
        g
    }

    /// Adds its mean counts to `exposure`.
    #[inline(always)]
    fn expose<S: Simd, const N: usize>(
        &self,
        simd: S,
        g: V<S, N>,
        numbers: &[u32; N],
        part: usize,
        exposure: &mut V<S>,
    ) {
        for i in 0..N {
            let rate = V::load(simd, &self.rates[numbers[i] as usize], part);
            *exposure = g.get(i).mul_add(rate, *exposure);
        }
    }
}

/// Fills in an animal's own factor, given its `exposure` in the summed blocks.
#[inline(always)]
fn finish<S: Simd, F: Family>(
    simd: S,
    likelihood: &SampleLikelihood,
    animal: &mut PlacedAnimal,
    others: &[u32],
    mut exposure: V<S>,
) {
    let source = Source::new::<F>(likelihood, animal);
    in_step!(numbers: [u32; N] in others => {
        for part in 0..V::<S>::PARTS {
            let g = source.g::<S, F, N>(simd, numbers, part);
            source.expose(simd, g, numbers, part, &mut exposure);
        }
    });
    animal.exposure = exposure.sum().into();
    animal.own = likelihood.log_identified(animal) - animal.exposure;
    if F::MARKED && likelihood.layout.traps.is_some() {
        let trapping = likelihood.trapping(simd, animal);
        animal.trapping = trapping as f32;
        animal.own += likelihood.log_captures(animal) - trapping;
    }
}

/// Adds an animal to the sums, but leaves their logs.
#[inline(always)]
pub(super) fn add<S: Simd, F: Family>(
    simd: S,
    likelihood: &SampleLikelihood,
    animal: &mut PlacedAnimal,
    near: Blocks,
    tally: &mut SiteTally,
) {
    let (source, sums) = (Source::new::<F>(likelihood, animal), &mut tally.first[..]);
    let mut exposure = V::splat(simd, 0.0);
    in_step!(numbers: [u32; N] in near.summed => {
        for part in 0..V::<S>::PARTS {
            let g = source.g::<S, F, N>(simd, numbers, part);
            source.expose(simd, g, numbers, part, &mut exposure);
            let (rough, error) = two_sum(
                gather!(simd, n in numbers, part => sums[n].rough),
                gather!(simd, n in numbers, part => sums[n].error),
                source.weigh::<S, F, N>(simd, g, numbers, part),
            );
            for i in 0..N {
                let sums = &mut sums[numbers[i] as usize];
                rough.get(i).store(&mut sums.rough, part);
                error.get(i).store(&mut sums.error, part);
            }
        }
    });
    finish::<S, F>(simd, likelihood, animal, near.others, exposure);
}

/// See [`Change`].
#[inline(always)]
pub(super) fn change<S: Simd, F: Family, const R: usize, const A: usize>(
    simd: S,
    likelihood: &SampleLikelihood,
    job: Change<R, A>,
) -> f64 {
    let Change { before, near, removed, added, after } = job;
    let (blocks, before, after) =
        (&likelihood.layout.blocks[..], &before.first[..], &mut after.first[..]);
    let (mut gain, mut exposures) = (V::splat(simd, 0.0), [V::splat(simd, 0.0); A]);
    let leaving = removed.each_ref().map(|animal| Source::new::<F>(likelihood, animal));
    let coming = added.each_ref().map(|animal| Source::new::<F>(likelihood, animal));
    in_step!(numbers: [u32; N] in near.summed => {
        for part in 0..V::<S>::PARTS {
            let mut rough = gather!(simd, n in numbers, part => before[n].rough);
            let mut error = gather!(simd, n in numbers, part => before[n].error);
            for source in &leaving {
                let g = source.g::<S, F, N>(simd, numbers, part) * -1.0;
                (rough, error) = two_sum(rough, error, source.weigh::<S, F, N>(simd, g, numbers, part));
            }
            for k in 0..A {
                let source = &coming[k];
                let g = source.g::<S, F, N>(simd, numbers, part);
                source.expose(simd, g, numbers, part, &mut exposures[k]);
                (rough, error) = two_sum(rough, error, source.weigh::<S, F, N>(simd, g, numbers, part));
            }
            let log = (rough + error).ln() * gather!(simd, n in numbers, part => blocks[n].exponent);
            gain = fold(gain, log - gather!(simd, n in numbers, part => before[n].log));
            for i in 0..N {
                let sums = &mut after[numbers[i] as usize];
                rough.get(i).store(&mut sums.rough, part);
                error.get(i).store(&mut sums.error, part);
                log.get(i).store(&mut sums.log, part);
            }
        }
    });
    for k in 0..A {
        finish::<S, F>(simd, likelihood, &mut added[k], near.others, exposures[k]);
    }
    gain.sum().into()
}
