//! Sums over every way to share a site's unidentified samples among negative binomial animals.
//!
//! An animal with mean `μ`, size `k` and `y` identified samples there has `p = μ / (k + μ)` and
//! `α = k + y`. The sum for `u` samples is the coefficient `h(u)` of `t^u` in `Π (1 − p t)^−α`.
//! It depends on the animals only through the power sums `S(r) = Σ α p^r`, by Newton's identity
//! `n h(n) = Σ S(r) h(n − r)`, so one animal can be changed without visiting the others.

use std::ops::Range;

/// Smaller terms are dropped before they become subnormal, and slow.
const TINY: f64 = 1e-200;

/// Adds `weight · p^r` to `sums[r − 1]`.
#[inline(always)]
pub fn add(sums: &mut [f64], weight: f64, p: f64) {
    let mut power = p;
    for sum in sums {
        *sum += weight * power;
        power *= p;
        if power < TINY {
            break;
        }
    }
}

/// Fills `h` with `h(0)` to `h(u)`, where `u` is the number of sums, and returns the last.
#[inline(always)]
pub fn coefficients(sums: &[f64], h: &mut Vec<f64>) -> f64 {
    h.clear();
    h.push(1.0);
    for n in 1..sums.len() + 1 {
        let mut total = 0.0;
        for r in 0..n {
            total += sums[r] * h[n - 1 - r];
        }
        h.push(total / n as f64);
    }
    h[sums.len()]
}

/// The log of the product of `h(u)` over some sites, each a lane and the places of its sums.
#[inline(always)]
pub fn log_product(sites: &[(usize, Range<usize>)], powers: &[f64], h: &mut Vec<f64>) -> f64 {
    let (mut log, mut product) = (0.0, 1.0);
    for (_, place) in sites {
        let factor = match powers[place.clone()] {
            [first, second] => 0.5 * (first * first + second),
            ref sums => coefficients(sums, h),
        };
        // Overflow takes a mean far above any site's count, which the exposure then rules out.
        let factor = if factor.is_finite() { factor.max(f64::MIN_POSITIVE) } else { 1.0 };
        if (TINY..1.0 / TINY).contains(&(product * factor)) {
            product *= factor;
        } else {
            log += factor.ln();
        }
    }
    log + product.ln()
}

/// The chance that a given one of the samples came from the animal with `alpha` and `p`.
pub fn share(h: &[f64], alpha: f64, p: f64) -> f64 {
    alpha * slopes(h, p)[0] / (h.len() - 1) as f64
}

/// For each unit of an animal's `α`: the number of the samples that it is expected to have left,
/// and the slope of `ln h(u)` in that `α`.
#[inline(always)]
pub fn slopes(h: &[f64], p: f64) -> [f64; 2] {
    let (samples, mut left, mut direct) = (h.len() - 1, 0.0, 0.0);
    for (n, h) in h[..samples].iter().enumerate() {
        left = (left + h) * p;
        direct = (direct + h / (samples - n) as f64) * p;
    }
    [left / h[samples], direct / h[samples]]
}

#[cfg(test)]
mod tests {
    use super::*;
    use libm::lgamma;

    #[test]
    fn matches_a_sum_over_every_split() {
        let animals = [(0.7, 0.4), (2.7, 0.1), (1.7, 0.8)];
        for samples in [1, 2, 7, 40] {
            let (mut total, mut first) = (0.0, 0.0);
            for (a, b) in (0..=samples).flat_map(|a| (0..=samples - a).map(move |b| (a, b))) {
                let term = |(&(alpha, p), x): (&(f64, f64), usize)| {
                    let x = x as f64;
                    lgamma(alpha + x) - lgamma(alpha) - lgamma(x + 1.0) + x * p.ln()
                };
                let way = animals.iter().zip([a, b, samples - a - b]).map(term).sum::<f64>().exp();
                total += way;
                first += way * a as f64 / samples as f64;
            }
            let (mut sums, mut h) = (vec![0.0; samples], Vec::new());
            animals.iter().for_each(|&(alpha, p)| add(&mut sums, alpha, p));
            assert!((coefficients(&sums, &mut h) / total - 1.0).abs() < 1e-10);
            assert!((share(&h, 0.7, 0.4) - first / total).abs() < 1e-10);
        }
    }
}
