//! A basis of monomials, and least-squares fits in it.

use std::ops::Range;

use nalgebra::DMatrix;

/// Monomials in order of degree, so the basis of a lower degree is a prefix.
pub struct Basis {
    /// The monomials after the constant come in runs: some earlier monomials times one variable.
    runs: Vec<(Range<usize>, usize)>,
    /// The number of monomials up to each degree.
    sizes: Vec<usize>,
}

const DEGREE: usize = 4;
/// Products of different variables beyond the second degree are used while they fit in this.
const MOST_MONOMIALS: usize = 130;

impl Basis {
    pub fn new(variables: usize) -> Self {
        let (mut runs, mut sizes, mut full_size) = (Vec::new(), vec![1], 1);
        // By variable: where the last degree's monomials in it and the earlier ones end. The last
        // of those is its pure power.
        let (mut start, mut ends) = (0, vec![1; variables]);
        for degree in 1..=DEGREE {
            full_size = full_size * (variables + degree) / degree;
            let mixed = degree <= 2 || full_size <= MOST_MONOMIALS;
            let mut size = sizes[degree - 1];
            for (variable, end) in ends.iter_mut().enumerate() {
                let parents = if mixed { start..*end } else { *end - 1..*end };
                size += parents.len();
                runs.push((parents, variable));
                *end = size;
            }
            start = sizes[degree - 1];
            sizes.push(size);
        }
        Self { runs, sizes }
    }

    pub fn size(&self) -> usize {
        self.sizes[DEGREE]
    }

    pub fn size_up_to(&self, degree: usize) -> usize {
        self.sizes[degree]
    }

    /// Fills `monomials` with those up to some degree, at `scale · z`.
    #[inline]
    pub fn evaluate(&self, z: &[f64], scale: f64, monomials: &mut [f64]) {
        monomials[0] = 1.0;
        let mut filled = 1;
        for (parents, variable) in &self.runs {
            let (known, rest) = monomials.split_at_mut(filled);
            if rest.is_empty() {
                break;
            }
            let factor = scale * z[*variable];
            rest.iter_mut().zip(&known[parents.clone()]).for_each(|(new, old)| *new = factor * old);
            filled += parents.len();
        }
    }

    /// Weighted least squares on the first `size` monomials. `targets` has a row per point, and
    /// the result has a column of coefficients for each of its columns.
    pub fn fit(
        &self,
        size: usize,
        points: &[Vec<f64>],
        weights: &[f64],
        targets: &DMatrix<f64>,
    ) -> Option<DMatrix<f64>> {
        let mut design = DMatrix::zeros(size, points.len());
        for (column, point) in design.as_mut_slice().chunks_mut(size).zip(points) {
            self.evaluate(point, 1.0, column);
        }
        let weighted = DMatrix::from_fn(size, points.len(), |i, j| design[(i, j)] * weights[j]);
        let normal = &weighted * design.transpose() + DMatrix::identity(size, size) * 1e-8;
        Some(normal.cholesky()?.solve(&(weighted * targets)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recovers_a_quartic() {
        let truth = |z: &[f64]| 2.0 - z[0] * z[1] + 0.5 * z[0] * z[1].powi(3);
        let points: Vec<_> =
            (0..49).map(|i| vec![f64::from(i / 7 - 3), f64::from(i % 7 - 3)]).collect();
        let targets = DMatrix::from_fn(49, 1, |i, _| truth(&points[i]));
        let basis = Basis::new(2);
        let fitted = basis.fit(basis.size(), &points, &[1.0; 49], &targets).unwrap();
        let mut monomials = vec![0.0; basis.size()];
        basis.evaluate(&[0.3, -1.7], 1.0, &mut monomials);
        let value: f64 = monomials.iter().zip(&fitted).map(|(x, c)| x * c).sum();
        assert!((value - truth(&[0.3, -1.7])).abs() < 1e-6);
    }

    #[test]
    fn many_variables_keep_only_pure_high_powers() {
        assert_eq!(Basis::new(3).size(), 35);
        assert_eq!(Basis::new(12).size(), 91 + 2 * 12);
    }
}
