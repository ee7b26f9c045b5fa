//! Carries slopes back from the nodes of the integrals to the rates and sigma of one group.
//!
//! It retraces [`Detection::set`] and [`Detection::assemble`] in reverse: from the profiles of
//! visits and of stations, to those of settings and kinds of record, to their channels, to the
//! rates. The last step is by differences, so an observation model needs no derivatives.

use super::detection::{Detection, Effort};
use super::footprint::{Footprint, Visits};
use super::observation::{Channel, Conditions, Flank};
use super::profile::{LaneSums, ProfileSlopes};
use super::session::{DetectionFormulas, Session};
use super::terms::EffectSlopes;

/// Rates are lowered by this share to see how their channels follow.
const NUDGE: f64 = 1e-7;
/// The most channels that an occasion can have open.
const MOST_CHANNELS: usize = 4;

/// What the kernels add up over nodes.
#[derive(Clone, Default)]
pub struct NodeSums {
    pub patterns: Vec<LaneSums>,
    pub visits: Vec<LaneSums>,
    /// The slope in a factor on every `ln g`.
    pub by_log_g: f64,
}

#[derive(Clone, Default)]
pub struct DetectionSlopes {
    pub nodes: NodeSums,
    /// By visit, how many animals made it; and the visits that some did.
    visitors: Vec<f64>,
    visited: Vec<u32>,
    fixes: f64,
    /// By profile of [`Detection`]: the slopes in it, and in the log of its constant factor.
    profiles: Vec<(ProfileSlopes, f64)>,
    scratch: ProfileSlopes,
    rates: Vec<f64>,
}

impl DetectionSlopes {
    /// Makes room, and counts the terms of `weight` animals that do not depend on their centre.
    pub fn add_animal(&mut self, detection: &Detection, footprint: &Footprint, weight: f64) {
        self.nodes.by_log_g += weight * detection.log_g_of_spread(footprint);
        self.fixes += weight * footprint.fixes;
        for station in &footprint.stations {
            let visit = station.visit as usize;
            if self.visitors.len() <= visit {
                self.visitors.resize(visit + 1, 0.0);
                self.nodes.visits.resize_with(visit + 1, LaneSums::default);
            }
            if self.visitors[visit] == 0.0 {
                self.visited.push(station.visit);
                self.nodes.visits[visit].make_room(detection.visit(station.visit));
            }
            self.visitors[visit] += weight;
        }
    }

    pub fn make_room_for_silence(&mut self, detection: &Detection) {
        self.nodes.patterns.resize_with(detection.silence.len(), LaneSums::default);
        self.nodes
            .patterns
            .iter_mut()
            .zip(&detection.silence)
            .for_each(|(sums, p)| sums.make_room(p));
    }

    /// Hands all that was added to `formulas`, and starts afresh.
    pub fn flush(
        &mut self,
        session: &Session,
        (effort, visits): (&Effort, &Visits),
        detection: &Detection,
        formulas: &mut DetectionFormulas,
    ) -> EffectSlopes {
        let (variant, group) = (detection.variant, detection.variant.group);
        let by_log_sigma = detection.decay.elasticity() * std::mem::take(&mut self.nodes.by_log_g)
            - 2.0 * std::mem::take(&mut self.fixes);
        formulas.sigma.add_slope(group, by_log_sigma / formulas.sigma.at(group));
        let mut by_effects = EffectSlopes { rate: 0.0, sigma: by_log_sigma };

        let Self { nodes, visitors, visited, profiles, scratch, .. } = self;
        profiles.resize_with(detection.profiles.len(), Default::default);
        for ((slopes, by_scale), profile) in profiles.iter_mut().zip(&detection.profiles) {
            slopes.reset(profile);
            *by_scale = 0.0;
        }
        for ((sums, whole), parts) in
            nodes.patterns.iter_mut().zip(&detection.silence).zip(&effort.patterns)
        {
            sums.drain_into(scratch, whole);
            for &(setting, occasions) in parts {
                profiles[setting].0.add_from_whole(scratch, occasions);
            }
        }
        for visit in visited.drain(..) {
            nodes.visits[visit as usize].drain_into(scratch, detection.visit(visit));
            let visitors = std::mem::take(&mut visitors[visit as usize]);
            for &(profile, times) in &visits.list[visit as usize] {
                let (slopes, by_scale) = &mut profiles[profile as usize];
                slopes.add_from_whole(scratch, times as f32);
                *by_scale += visitors * f64::from(times);
            }
        }
        for (place, case, setting, flank) in session.profiles(group) {
            let (slopes, by_scale) = &self.profiles[place];
            if flank.is_some() && *by_scale == 0.0 {
                continue;
            }
            formulas.rates_of(case, variant, &mut self.rates);
            let sources =
                |rates: &[f64]| sources(session, &session.conditions(setting, rates), flank);
            let before = sources(&self.rates);
            let by_logs = before.map(|source| match (source, flank) {
                (None, _) => [0.0; 3],
                (Some((channel, _)), None) => {
                    let [strength, keep] = slopes.of_silence(channel);
                    [strength, keep, 0.0]
                }
                (Some((channel, _)), Some(_)) => {
                    let [strength, keep] = slopes.of_odds(channel);
                    [strength + by_scale, keep + by_scale, *by_scale]
                }
            });
            for number in 0..self.rates.len() {
                let rate = self.rates[number];
                self.rates[number] = rate * (1.0 - NUDGE);
                let (after, mut change) = (sources(&self.rates), 0.0);
                self.rates[number] = rate;
                for ((before, after), by_logs) in
                    before.iter().flatten().zip(after.iter().flatten()).zip(by_logs)
                {
                    let [old, new] =
                        [before, after].map(|(c, share)| [c.strength(), c.keep(), *share]);
                    for i in (0..3).filter(|&i| old[i] != new[i]) {
                        change += by_logs[i] * (1.0 - new[i] / old[i]);
                    }
                }
                if change != 0.0 {
                    by_effects.rate +=
                        formulas.add_rate_slope(number, case, rate, change / (NUDGE * rate));
                }
            }
        }
        by_effects
    }
}

/// The channels behind a profile, each with its share: all that are open, or that of a `flank`.
fn sources(
    session: &Session,
    at: &Conditions,
    flank: Option<Flank>,
) -> [Option<(Channel, f64)>; MOST_CHANNELS] {
    let (observation, mut found, mut count) =
        (session.observation.model(), [None; MOST_CHANNELS], 0);
    match flank {
        Some(flank) => found[0] = Some(observation.source(at, flank)),
        None => observation.channels(at, &mut |channel| {
            found[count] = Some((channel, 1.0));
            count += 1;
        }),
    }
    found
}
