//! Keeps the lattices of one chain within a budget, however many sessions it has.

use std::cmp::Reverse;

use super::StratumLikelihood;

/// The usual budget. A block and what is known about it take an estimated 700 bytes.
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
pub fn enforce(parts: &mut [StratumLikelihood], budget: usize) {
    let (mut total, mut needed) = (0, 0);
    let sessions = parts.iter().flat_map(|part| &part.sessions);
    for Holding { blocks, idle, .. } in sessions.flat_map(|own| own.integrator.holdings()) {
        total += blocks;
        needed += if idle == 0 { blocks } else { 0 };
    }
    let budget = budget.max(2 * needed);
    if total <= budget {
        return;
    }
    let mut sessions: Vec<_> = parts.iter_mut().flat_map(|part| &mut part.sessions).collect();
    let mut idlest = Vec::new();
    for (session, own) in sessions.iter().enumerate() {
        idlest.extend(own.integrator.holdings().map(|held| (session, held)));
    }
    idlest.sort_by_key(|(_, held)| Reverse(held.idle));
    for (session, Holding { rung, blocks, .. }) in idlest {
        if total <= budget - budget / 4 {
            break;
        }
        total -= blocks;
        sessions[session].forget_rung(rung);
    }
}
