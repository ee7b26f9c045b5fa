//! The decision after a round, on made-up evidence.

use super::decision::{Decision, Evidence, RoundPlan, Verdict};
use super::tuning::TUNING;
use crate::toolkit::stopping::Mixing;

/// A short, covered and symmetric round of three parameters.
fn evidence(acceptance: f64, efficiency: f64) -> Evidence {
    Evidence {
        dimension: 3,
        acceptance,
        mixing: Mixing { efficiency, iterations: 400 },
        skewness: 0.1,
        covered: true,
        sliced: false,
        jumps_accepted: 0,
        warm_up: 100,
        draws: 1000,
    }
}

fn round(number: usize) -> RoundPlan {
    RoundPlan { number, ..TUNING.first_round(3) }
}

fn verdict(plan: RoundPlan, evidence: Evidence) -> Verdict {
    match TUNING.decide(&plan, &evidence) {
        Decision::Stay(verdict) => verdict,
        Decision::HandOver => panic!("handed over on {evidence:?}"),
    }
}

fn ends(number: usize, evidence: Evidence) -> bool {
    verdict(round(number), evidence).ending.is_some()
}

#[test]
fn one_round_is_enough_only_if_it_foresaw_its_draws() {
    assert!(ends(1, evidence(0.95, 0.8)));
    let uncovered = Evidence { covered: false, ..evidence(0.95, 0.8) };
    for short in [uncovered, evidence(0.85, 0.8), evidence(0.95, 0.6)] {
        assert!(!ends(1, short) && ends(2, short), "{short:?}");
    }
}

#[test]
fn a_slow_regular_round_needs_effective_draws_for_each_parameter() {
    let mixing = Mixing { efficiency: 0.1, iterations: 4000 };
    let slow = Evidence { mixing, ..evidence(0.8, 0.1) };
    assert!(ends(2, slow) && !ends(2, Evidence { dimension: 6, ..slow }));
}

#[test]
fn an_irregular_posterior_warms_up_for_half_the_run_or_until_the_last_round() {
    let after = |warm_up, efficiency| Evidence { warm_up, ..evidence(0.6, efficiency) };
    assert!(!ends(2, after(500, 0.4)) && ends(2, after(501, 0.4)));
    assert!(!ends(4, after(5000, 0.1)) && ends(5, after(100, 0.1)));
}

#[test]
fn a_suspected_ridge_is_searched_for_however_short_the_run() {
    let skewed = Evidence { skewness: 1.0, draws: 100, ..evidence(0.8, 0.5) };
    assert!(!ends(2, Evidence { warm_up: 1000, ..skewed }));
    assert!(verdict(round(2), Evidence { warm_up: 1001, ..skewed }).ending.unwrap().far_reaching);
    // With more parameters, as many rejections are no sign of one.
    assert!(!verdict(round(2), Evidence { dimension: 6, ..skewed }).ending.unwrap().far_reaching);
}

#[test]
fn hamiltonian_moves_replace_a_poor_surrogate_of_several_parameters_after_a_second_try() {
    let hands_over = |number, dimension, acceptance| {
        let evidence = Evidence { dimension, ..evidence(acceptance, 0.1) };
        matches!(TUNING.decide(&round(number), &evidence), Decision::HandOver)
    };
    assert!(hands_over(2, 7, 0.3));
    assert!(!hands_over(1, 7, 0.3) && !hands_over(2, 6, 0.3) && !hands_over(2, 7, 0.4));
}

#[test]
fn a_surrogate_is_given_up_after_two_failures() {
    let once = verdict(round(1), evidence(0.05, 0.1)).next;
    assert!(TUNING.fits_surrogate(&verdict(once, evidence(0.2, 0.1)).next));
    assert!(!TUNING.fits_surrogate(&verdict(once, evidence(0.05, 0.1)).next));
}

#[test]
fn exact_moves_follow_the_rejections_and_stay_frequent_once_chains_have_stuck() {
    let share = |plan, evidence| verdict(plan, evidence).next.exact_share;
    for (acceptance, right) in [(0.99, 0.005), (0.88, 0.02), (0.7, 0.125), (0.3, 1.0)] {
        assert!((share(round(1), evidence(acceptance, 0.5)) - right).abs() < 1e-12, "{acceptance}");
    }
    let stuck = verdict(round(2), Evidence { sliced: true, ..evidence(0.99, 0.1) }).next;
    assert_eq!(share(stuck, evidence(0.99, 0.8)), 0.6);
}

#[test]
fn slices_are_cut_for_a_slow_irregular_posterior_and_kept_if_their_jumps_are_taken() {
    let cuts = |evidence| verdict(round(2), evidence).cuts_slices;
    let sliced = Evidence { sliced: true, ..evidence(0.8, 0.5) };
    assert!(cuts(evidence(0.6, 0.1)) && cuts(sliced));
    assert!(!cuts(evidence(0.6, 0.3)) && !cuts(evidence(0.8, 0.1)));
    let is_useful = |jumps_accepted| {
        verdict(round(5), Evidence { jumps_accepted, ..sliced }).ending.unwrap().jumps_are_useful
    };
    assert!(is_useful(9) && !is_useful(7));
}

#[test]
fn sweeps_double_for_a_good_but_slow_surrogate_and_rounds_unless_all_is_well() {
    let next = |acceptance, efficiency| {
        let next = verdict(round(1), evidence(acceptance, efficiency)).next;
        (next.sweeps, next.iterations)
    };
    assert_eq!([next(0.8, 0.2), next(0.6, 0.2), next(0.95, 0.8)], [(4, 420), (2, 420), (2, 210)]);
    assert_eq!(verdict(RoundPlan { sweeps: 16, ..round(4) }, evidence(0.8, 0.2)).next.sweeps, 24);
}
