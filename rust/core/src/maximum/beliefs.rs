//! Bethe's approximation to a sum over matchings, by belief propagation (Williams and Lau 2014).
//!
//! The sum is of the product of the joined pairs' odds. The approximation is exact unless rival
//! pairs form a loop, and its slope in a pair's log odds is that pair's approximate chance.

use crate::chain::Control;
use crate::error::Result;

/// The messages have converged when no pair's chance changes by this much.
const CONVERGED_CHANGE: f64 = 1e-7;
const MOST_SWEEPS: usize = 300;

/// A left history, a right one, and the log odds of their being one animal against being two.
pub type Edge = (usize, usize, f64);

#[derive(Default)]
pub struct Beliefs {
    /// In order of their left histories, and then of their right ones.
    pub edges: Vec<Edge>,
    /// By edge: its chance, and its odds against its left history's other choices.
    pub chances: Vec<f64>,
    pub claims: Vec<f64>,
    pub log_sum: f64,
}

/// Calls `visit` with each of `edges` and one plus the sum of the other edges' `terms`, and returns
/// one plus the sum of all. Subtraction would lose the others beside a large term.
fn with_others(
    edges: &[usize],
    terms: &[f64],
    earlier: &mut Vec<f64>,
    mut visit: impl FnMut(usize, f64),
) -> f64 {
    let (mut total, mut later) = (1.0, 0.0);
    earlier.clear();
    for &edge in edges {
        earlier.push(total);
        total += terms[edge];
    }
    for (&edge, earlier) in edges.iter().zip(&*earlier).rev() {
        visit(edge, earlier + later);
        later += terms[edge];
    }
    total
}

/// For each of so many `histories`, the edges of which it is the left end; and then the right.
pub fn edges_by_history(edges: &[Edge], histories: usize) -> [Vec<Vec<usize>>; 2] {
    let (mut of_left, mut of_right) = (vec![Vec::new(); histories], vec![Vec::new(); histories]);
    for (edge, &(left, right, _)) in edges.iter().enumerate() {
        of_left[left].push(edge);
        of_right[right].push(edge);
    }
    [of_left, of_right]
}

impl Beliefs {
    pub fn new(edges: Vec<Edge>, histories: usize, control: &Control) -> Result<Self> {
        let [mut rows, mut columns] = edges_by_history(&edges, histories);
        rows.retain(|own| !own.is_empty());
        columns.retain(|own| !own.is_empty());
        let odds: Vec<_> = edges.iter().map(|edge| edge.2.exp()).collect();
        // An offer is an edge's odds against its right history's other choices.
        let (mut offers, mut claims) = (odds.clone(), odds.clone());
        let (mut chances, mut scratch) = (vec![0.0; edges.len()], Vec::new());
        for _ in 0..MOST_SWEEPS {
            control.check()?;
            for row in &rows {
                with_others(row, &offers, &mut scratch, |i, others| claims[i] = odds[i] / others);
            }
            let mut change = 0.0_f64;
            for column in &columns {
                with_others(column, &claims, &mut scratch, |i, others| {
                    let chance = claims[i] / (claims[i] + others);
                    change = change.max((chance - chances[i]).abs());
                    (offers[i], chances[i]) = (odds[i] / others, chance);
                });
            }
            if change < CONVERGED_CHANGE {
                break;
            }
        }
        let of_histories = |lists: &[Vec<usize>], terms: &[f64]| -> f64 {
            lists.iter().map(|own| own.iter().map(|&i| terms[i]).sum::<f64>().ln_1p()).sum()
        };
        let shared: f64 = (0..edges.len()).map(|i| (claims[i] * offers[i] / odds[i]).ln_1p()).sum();
        let log_sum = of_histories(&rows, &offers) + of_histories(&columns, &claims) - shared;
        Ok(Self { edges, chances, claims, log_sum })
    }
}
