//! Keeps the lattices of one chain within a budget, however many sessions it has.

use std::cmp::Reverse;

use super::Spatial;

/// The usual budget. A block and what is known about it take about 700 bytes.
pub const MOST_BLOCKS: usize = 150_000;

/// One cached quadrature.
#[derive(Clone, Copy)]
pub struct Holding {
    pub rung: usize,
    pub blocks: usize,
    /// For how many sets of parameter values it has not been used.
    pub idle: u64,
}

/// If `parts` hold more than `budget` blocks, drops the quadratures that have been idle longest.
///
/// A study that needs more than half the budget at once may keep twice what it needs, since it
/// would otherwise do little but rebuild them.
pub fn enforce(parts: &mut [Spatial], budget: usize) {
    let holdings = || {
        let parts = parts.iter().enumerate();
        parts.flat_map(|(part, own)| own.integrator.holdings().map(move |held| (part, held)))
    };
    let (mut total, mut needed) = (0, 0);
    for (_, Holding { blocks, idle, .. }) in holdings() {
        total += blocks;
        needed += if idle == 0 { blocks } else { 0 };
    }
    let budget = budget.max(2 * needed);
    if total <= budget {
        return;
    }
    let mut idlest: Vec<_> = holdings().collect();
    idlest.sort_by_key(|(_, held)| Reverse(held.idle));
    for (part, Holding { rung, blocks, .. }) in idlest {
        if total <= budget - budget / 4 {
            break;
        }
        total -= blocks;
        let Spatial { integrator, integrands, .. } = &mut parts[part];
        integrator.forget(rung);
        let integrands = integrands.lone.iter_mut().chain(integrands.pairs.values_mut());
        integrands.for_each(|integrand| integrand.forget_window(rung));
    }
}
