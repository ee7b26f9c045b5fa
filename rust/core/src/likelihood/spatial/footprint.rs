//! One animal's records and fixes, arranged for integration.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::session::{Experience, Record, Session};
use crate::scr::Cluster;

/// What an animal did at one station: profiles of [`super::detection::Detection`], each with the
/// number of times that it counts.
pub type Visit = Vec<(u32, i32)>;

/// The distinct visits. Many animals share one, so it is worked out once for them all.
#[derive(Clone, Default)]
pub struct Visits {
    pub list: Vec<Visit>,
    places: FxHashMap<Visit, u32>,
}

impl Visits {
    fn place(&mut self, visit: Visit) -> u32 {
        *self.places.entry(visit).or_insert_with_key(|visit| {
            self.list.push(visit.clone());
            self.list.len() as u32 - 1
        })
    }
}

/// What sets an animal apart from one that was never detected.
#[derive(Clone)]
pub struct Footprint {
    /// The places of its records and its fixes, of which `fixes` are fixes.
    pub cluster: Cluster,
    pub fixes: f64,
    pub stations: Vec<Visited>,
}

/// A station that matters to one animal.
#[derive(Clone, Copy)]
pub struct Visited {
    /// From the centre of the animal's cluster.
    pub offset: [f32; 2],
    pub records: f32,
    /// Its place in [`Visits::list`].
    pub visit: u32,
}

/// Where the profile of a setting's silence stands among all profiles.
pub fn silence_profile(session: &Session, setting: usize, experience: usize) -> usize {
    experience * (session.settings.len() + session.record_kinds.len()) + setting
}

/// Where the profile of a record's odds stands.
pub fn odds_profile(session: &Session, kind: usize, experience: usize) -> usize {
    silence_profile(session, session.settings.len() + kind, experience)
}

impl Footprint {
    /// The footprint of the animal that made all these histories.
    pub fn new(session: &Session, histories: &[usize], visits: &mut Visits) -> Self {
        let histories = histories.iter().map(|&history| &session.encounters[history]);
        let records: Vec<&Record> =
            histories.clone().flat_map(|history| &history.records).collect();
        let mut times = BTreeMap::<(usize, usize), i32>::new();
        if session.experiences() == 1 {
            for record in &records {
                *times
                    .entry((record.station, odds_profile(session, record.kind, 0)))
                    .or_default() += 1;
            }
        } else {
            count_with_experience(session, &records, &mut times);
        }

        let single = |record: &&Record| Cluster {
            count: 1.0,
            centre: session.stations[record.station],
            spread: 0.0,
        };
        let collars = histories.filter_map(|history| history.fixes);
        let fixes = collars.clone().map(|fixes| fixes.count).sum();
        let cluster =
            records.iter().map(single).chain(collars).reduce(Cluster::merge).unwrap_or_default();
        let times: Vec<_> = times.into_iter().collect();
        let stations = times.chunk_by(|a, b| a.0.0 == b.0.0).map(|parts| {
            let station = session.stations[parts[0].0.0];
            let visit = parts.iter().map(|&((_, profile), times)| (profile as u32, times));
            Visited {
                offset: [0, 1].map(|i| (station[i] - cluster.centre[i]) as f32),
                records: records.iter().filter(|r| r.station == parts[0].0.0).count() as f32,
                visit: visits.place(visit.collect()),
            }
        });
        Self { cluster, fixes, stations: stations.collect() }
    }
}

/// Counts records by the experience that the animal had by then, and swaps the naive silence of
/// every later occasion for the experienced one.
fn count_with_experience(
    session: &Session,
    records: &[&Record],
    times: &mut BTreeMap<(usize, usize), i32>,
) {
    const NEVER: usize = usize::MAX;
    // The occasion from which the animal counts as caught at each station, and anywhere.
    let mut here = vec![NEVER; session.stations.len()];
    for record in records {
        here[record.station] = here[record.station].min(record.occasion + 1);
    }
    let anywhere = here.iter().copied().min().filter(|_| session.global_response).unwrap_or(NEVER);
    let mut add =
        |station, profile, count: i32| *times.entry((station, profile)).or_default() += count;
    for record in records {
        let experience = match record.occasion {
            occasion if occasion >= here[record.station] => Experience::CaughtHere,
            occasion if occasion >= anywhere => Experience::CaughtElsewhere,
            _ => Experience::Naive,
        };
        add(record.station, odds_profile(session, record.kind, experience as usize), 1);
    }
    for (station, spells) in session.spells.iter().enumerate() {
        for (experience, from, to) in [
            (Experience::CaughtElsewhere, anywhere, here[station]),
            (Experience::CaughtHere, here[station], NEVER),
        ] {
            for spell in spells {
                let overlap =
                    to.min(spell.start + spell.length).saturating_sub(from.max(spell.start));
                if overlap > 0 {
                    add(
                        station,
                        silence_profile(session, spell.setting, experience as usize),
                        overlap as i32,
                    );
                    add(station, silence_profile(session, spell.setting, 0), -(overlap as i32));
                }
            }
        }
    }
}
