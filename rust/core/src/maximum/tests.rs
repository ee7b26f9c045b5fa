//! The sums over matchings against a list of them all, and the coordinates against differences.

use rand::RngExt;

use super::beliefs::{Beliefs, Edge};
use super::turns::Turns;
use super::*;
use crate::toolkit::{differences, dot};

/// The sum over the matchings of `edges` that leave the `used` histories alone.
fn listed_sum(edges: &[Edge], used: u32) -> f64 {
    let Some((&(left, right, log_odds), rest)) = edges.split_first() else { return 1.0 };
    let ends = 1 << left | 1 << right;
    let joined =
        if used & ends == 0 { log_odds.exp() * listed_sum(rest, used | ends) } else { 0.0 };
    joined + listed_sum(rest, used)
}

/// Seven left histories and eight right ones, with most of their pairs.
fn tangle(rng: &mut Rng) -> Vec<Edge> {
    let all = (0..7).flat_map(|left| (7..15).map(move |right| (left, right)));
    let mut edge =
        |(left, right)| rng.random_bool(0.7).then(|| (left, right, rng.random_range(-4.0..5.0)));
    all.filter_map(&mut edge).collect()
}

#[test]
fn beliefs_are_exact_without_loops_and_their_chances_are_slopes() {
    let control = Control::default();
    let tree = vec![(0, 3, 1.0), (0, 4, 40.0), (1, 4, 39.0), (1, 5, -2.0), (2, 4, 0.5)];
    let right = listed_sum(&tree, 0).ln();
    assert!((Beliefs::new(tree, 6, &control).unwrap().log_sum - right).abs() < 1e-9);

    let edges = tangle(&mut stream(1, Stream::Chain(0)));
    let log_odds: Vec<_> = edges.iter().map(|edge| edge.2).collect();
    let slopes = differences(&log_odds, 1e-3, |log_odds| {
        let moved = edges.iter().zip(log_odds).map(|(edge, &log)| (edge.0, edge.1, log));
        Beliefs::new(moved.collect(), 15, &control).unwrap().log_sum
    });
    let beliefs = Beliefs::new(edges, 15, &control).unwrap();
    assert!(slopes.iter().zip(&beliefs.chances).all(|(a, b)| (a - b).abs() < 1e-4));
}

#[test]
fn turns_are_unbiased_even_with_few_matchings() {
    let (control, mut rng) = (Control::default(), stream(2, Stream::Chain(0)));
    for _ in 0..3 {
        // Two tangles that share no history, so that slots are used again.
        let (mut edges, other) = (tangle(&mut rng), tangle(&mut rng));
        let right = listed_sum(&edges, 0).ln() + listed_sum(&other, 0).ln();
        edges.extend(other.iter().map(|&(left, right, odds)| (left + 15, right + 15, odds)));
        let turns = Turns::new(&Beliefs::new(edges, 30, &control).unwrap(), 30);
        let mut error = |count| turns.log_sum(count, &mut rng, &control).unwrap() - right;
        assert!(error(40_000).abs() < 0.02);
        let mean = (0..10_000).map(|_| error(4).exp()).sum::<f64>() / 1e4;
        assert!((mean - 1.0).abs() < 0.02, "{mean}");
    }
}

#[test]
fn coordinates_invert_and_have_their_gradient() {
    let unknowns = Unknowns::new(vec![
        FreeBlock::Number { link: Link::Identity, unit: 30.0 },
        FreeBlock::Effects { information: vec![0.0, 0.5, 30.0] },
        FreeBlock::Shares { count: 3 },
        FreeBlock::Number { link: Link::Log, unit: 1.0 },
        FreeBlock::Number { link: Link::Logit, unit: 1.0 },
    ]);
    assert_eq!(unknowns.fixed_and_random(), [vec![0, 1, 5, 6, 7, 8], vec![2, 3, 4]]);
    let raw: Vec<_> = (0..9).map(|i| f64::from(i).sin()).collect();
    let values = unknowns.values(&raw).0;
    let mut slopes: Vec<_> = (0..10).map(|i| f64::from(i).cos()).collect();
    // No likelihood depends on an sd, given its effects.
    slopes[1] = 0.0;
    let right = differences(&raw, 1e-5, |raw| {
        let (values, log_density) = unknowns.values(raw);
        log_density + dot(&values, &slopes)
    });
    let (gradient, inverted) =
        (unknowns.gradient(&raw, &values, &slopes), unknowns.coordinates(&values));
    for i in 0..raw.len() {
        assert!(
            (gradient[i] - right[i]).abs() < 1e-6 && (inverted[i] - raw[i]).abs() < 1e-9,
            "{i}"
        );
    }
}
