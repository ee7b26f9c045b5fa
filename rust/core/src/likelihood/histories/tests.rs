//! Gradients against finite differences, and estimates against sums over every matching.

use rand::RngExt;
use serde_json::{Value, json};

use super::particles::{Batch, MatchingProposal};
use super::size_factor::SizeFactor;
use super::{Design, Histories};
use crate::chain::{Stream, stream};
use crate::compare::Joint;
use crate::likelihood::{Draw, Target};
use crate::matching::{Animal, Sides};
use crate::prior::log_sum_exp;
use crate::simd::{LANES, available};
use crate::toolkit::differences;

const OCCASIONS: usize = 5;
/// Complete, then left, then right, with twins among them.
const RECORDS: [&str; 11] = [
    "40102", "00410", "10100", "10100", "00011", "01001", "20000", "20000", "00202", "02020",
    "00002",
];
/// `delta` and `alpha`, two shares, two sizes of `h`, and then seven coefficients of each chance.
const VALUES: [f64; 21] = [
    0.7, 0.45, 0.3, 0.35, 0.65, 0.8, 0.5, -0.3, 0.2, -0.6, 0.1, 0.4, 0.3, -0.5, 0.9, 0.4, 1.2, 0.6,
    0.2, -0.2, 0.3,
];

#[derive(Clone, Copy, Debug)]
struct Study {
    open: bool,
    two_marks: bool,
    random: bool,
    /// Two classes, with their own chances and occasions of sampling; and unequal intervals.
    elaborate: bool,
    max: Option<usize>,
}

impl Study {
    fn all() -> impl Iterator<Item = Self> {
        let of_bits = |bits: u32| {
            let [open, two_marks, random, elaborate] = [0, 1, 2, 3].map(|bit| bits >> bit & 1 == 1);
            Self { open, two_marks, random, elaborate, max: None }
        };
        let limited = |max| Self { max: Some(max), ..of_bits(2) };
        (0..16).map(of_bits).chain([limited(12), limited(8), limited(7)])
    }

    fn sides(self) -> Sides {
        let (left, right) = if self.two_marks { (4, 5) } else { (0, 0) };
        Sides { complete: RECORDS.len() - left - right, left, right }
    }

    /// A level for each occasion, a slope for the state and one for the profile.
    fn chance(self, is_p: bool) -> Value {
        let (first, states) = (if is_p { 7 } else { 14 }, if self.open { OCCASIONS } else { 2 });
        let (mut cases, mut places, mut weights, mut lengths) = (vec![], vec![], vec![], vec![]);
        for profile in 0..=usize::from(self.elaborate) {
            for (state, occasion) in (0..states * OCCASIONS).map(|i| (i / OCCASIONS, i % OCCASIONS))
            {
                places.extend([first + occasion, first + 5, first + 6]);
                weights.extend([1.0, state as f64, profile as f64]);
                lengths.push(if self.elaborate && !is_p {
                    0.5 * occasion as f64 + 0.5
                } else {
                    1.0
                });
                cases.push(if is_p && (profile, occasion) == (1, 3) { 0 } else { lengths.len() });
            }
        }
        let count = cases.len();
        let spread = if is_p { json!({"sd": 5}) } else { json!({"variance": 6}) };
        json!({
            "link": if self.open && !self.elaborate { "probit" } else { "logit" },
            "linear": {
                "link": "identity", "places": places, "weights": weights,
                "starts": (0..=count).map(|case| 3 * case).collect::<Vec<_>>(),
                "index": (0..count).collect::<Vec<_>>(),
            },
            "lengths": lengths, "cases": cases, "states": states, "occasions": OCCASIONS,
            "spread": self.random.then_some(spread),
        })
    }

    fn histories(self) -> Histories {
        let history = |(number, text): (usize, &&str)| {
            let seen = text.bytes().enumerate().filter(|record| record.1 != b'0');
            let code = |byte: u8| if self.two_marks { byte - b'0' } else { 1 };
            let (occasions, codes): (Vec<_>, Vec<_>) =
                seen.map(|(k, byte)| (k, code(byte))).unzip();
            let unsampled_in_second_class = occasions.contains(&3);
            let own =
                if unsampled_in_second_class || !self.elaborate { 0 } else { 1 + number % 5 / 3 };
            json!({"occasions": occasions, "codes": codes, "memberships": own, "group": 0})
        };
        let [first, second] = [0, 1].map(|class| json!({"class": class, "profile": class}));
        let sides = self.sides();
        let design = json!({
            "histories": RECORDS.iter().enumerate().map(history).collect::<Vec<_>>(),
            "sides": {"complete": sides.complete, "left": sides.left, "right": sides.right},
            "memberships": [[first], [first, second], [second]],
            "classes": 1 + usize::from(self.elaborate),
            "first_share": self.elaborate.then_some(3),
            "sampled_occasions": [OCCASIONS],
            "marks": match (self.two_marks, self.random) {
                (false, _) => json!({"delta": "single", "alpha": "never"}),
                (true, false) => json!({"delta": {"by_type": 0}, "alpha": {"sometimes": 2}}),
                (true, true) => json!({"delta": {"equal": 0}, "alpha": "always"}),
            },
            "p": self.chance(true),
            "population": match self.open {
                true => json!({"survival": {"phi": self.chance(false)}}),
                false => json!({"closed": {}}),
            },
            "abundance": {"shape": f64::from(self.open), "ratio": 1.0, "max": self.max},
        });
        Histories::new(serde_json::from_value::<Design>(design).unwrap())
    }

    /// Every matching, with its log likelihood.
    fn enumerate(self) -> Vec<(Vec<i32>, f64)> {
        let (sides, mut histories) = (self.sides(), self.histories());
        let mut matchings = vec![Vec::new()];
        for _ in sides.lefts() {
            let extend = |partners: Vec<i32>| {
                let free = (-1..sides.right as i32).filter(|x| *x < 0 || !partners.contains(x));
                free.map(|next| [&partners[..], &[next]].concat()).collect::<Vec<_>>()
            };
            matchings = matchings.into_iter().flat_map(extend).collect();
        }
        let score = |partners: Vec<i32>| {
            let animals = Animal::all(sides, partners.iter().copied());
            (partners, histories.log_likelihood_at(&VALUES, &animals))
        };
        matchings.into_iter().map(score).collect()
    }
}

#[test]
fn gradients_match_finite_differences() {
    for study in Study::all() {
        let (mut histories, mut gradient) = (study.histories(), [0.0; VALUES.len()]);
        if let Some(summed) = &mut histories.summed {
            summed.field.tolerance = 1e-11;
        }
        histories.set(&VALUES);
        histories.add_gradient(&mut gradient);
        // The mean field works in single precision.
        let (step, tolerance) = if study.two_marks { (2e-3, 5e-3) } else { (1e-4, 1e-4) };
        let right = differences(&VALUES, step, |values| {
            histories.set(values);
            histories.log_likelihood()
        });
        assert!(right.iter().filter(|slope| slope.abs() > 0.05).count() >= 5);
        for (at, (found, right)) in gradient.iter().zip(right).enumerate() {
            assert!((found - right).abs() < tolerance, "{study:?} at {at}: {found} for {right}");
        }
    }
}

#[test]
fn the_mean_weight_is_the_sum_over_matchings_on_every_instruction_set() {
    let mut rng = stream(1, Stream::Chain(0));
    for study in Study::all().filter(|study| study.two_marks) {
        let all = study.enumerate();
        let mut histories = study.histories();
        histories.set(&VALUES);
        histories.log_likelihood();
        let (scaling, mut size) = (histories.summed.unwrap().field.scaling, histories.size);
        let log_unmatched = all[0].1 - log_factors_unmatched(&scaling.kinds, &mut size);
        let right = log_sum_exp(all.iter().map(|matching| matching.1)) - log_unmatched;
        for arch in available() {
            let mut batches = vec![Batch::default(); 400];
            batches.iter_mut().for_each(|batch| batch.lanes = LANES - 3);
            MatchingProposal::new(&scaling.kinds).draw(arch, &scaling, &mut rng, &mut batches);
            let each = batches.iter().flat_map(|batch| (0..batch.lanes).map(move |i| (batch, i)));
            let ratio = |(batch, lane): (&Batch, _)| {
                (batch.log_weight(lane, &scaling.kinds, &mut size) - right).exp()
            };
            let ratios = nalgebra::DVector::from_vec(each.map(ratio).collect());
            let error = (ratios.variance() / ratios.len() as f64).sqrt();
            assert!(error < 0.02, "{study:?} on {arch:?}: {error}");
            assert!((ratios.mean() - 1.0).abs() < 4.0 * error, "{study:?}: {}", ratios.mean());
        }
    }
}

fn log_factors_unmatched(kinds: &super::kinds::Kinds, size: &mut SizeFactor) -> f64 {
    size.log(kinds.sides.total()) + kinds.cohorts.log_factor(|_| 0)
}

#[test]
fn what_is_cached_equals_what_is_worked_out_afresh() {
    let mut rng = stream(2, Stream::Chain(0));
    for study in Study::all() {
        let mut histories = study.histories();
        histories.set(&VALUES);
        histories.settle();
        let points = [1.0, 0.9, 1.1].map(|scale| VALUES.map(|value| value * scale));
        for _ in 0..30 {
            let values = points[rng.random_range(0..points.len())];
            let mut fresh = histories.rebuilt();
            fresh.set(&values);
            histories.set(&values);
            match rng.random_range(0..3) {
                0 => histories.draw(&mut rng, &mut Draw::default()),
                1 => {
                    let [mut own, mut right] = [[0.0; VALUES.len()]; 2];
                    assert_eq!(histories.add_gradient(&mut own), fresh.add_gradient(&mut right));
                    assert_eq!(own, right);
                }
                _ => assert_eq!(histories.log_likelihood(), fresh.log_likelihood()),
            }
        }
    }
}
