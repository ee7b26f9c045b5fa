//! Surveys for the tests of this sampler, and the tests of its gradients.

use serde_json::{Value, json};

use super::Input;
use super::likelihood::{DetectionValues, PlacedAnimal, SampleSlopes};
use super::population::{Population, World};
use super::reading::Reading;
use super::walker::weigh_with_gradient;
use crate::chain::{Rng, Stream, stream};
use crate::scr::Classes;
use crate::toolkit::differences;

/// Stations lie this far from the origin.
const FAR: f64 = 4e6;
pub const ROWS: usize = 3;
/// Three values of `lambda0` for each of two groups, two sessions' `sigma` for each, the
/// overdispersion, two of `p_marking`, `theta`, `mark_seen`, `theta_unmarked` and `share_marked`.
pub const VALUES: [f64; 17] =
    [0.8, 0.5, 1.1, 0.4, 0.9, 0.6, 0.6, 0.8, 0.7, 0.5, 0.4, 0.15, 0.6, 0.3, 0.6, 0.75, 0.5];
pub const FIRST_SIGMA: usize = 6;
pub const OVERDISPERSION: usize = 10;
pub const FIRST_P_MARKING: usize = 11;
pub const THETA: usize = 13;

/// A formula whose cases are the values at `places`.
fn indicators(places: &[usize]) -> Value {
    let [starts, index] = [1, 0].map(|more| (0..places.len() + more).collect::<Vec<_>>());
    let weights = vec![1.0; places.len()];
    json!({"link": "identity", "starts": starts, "places": places, "weights": weights, "index": index})
}

/// A square of stations, of which every other has unidentified samples.
fn session(side: usize, is_clumped: bool, has_classes: bool, has_fixes: bool) -> Value {
    let stations = (0..side * side).map(|j| [FAR + (j % side) as f64, FAR + (j / side) as f64]);
    let site = |j: usize| {
        let rows: Vec<_> = (j..=j + usize::from(!is_clumped)).map(|row| row % ROWS).collect();
        json!({
            "station": j, "efforts": vec![1 + j % 2; rows.len()], "rows": rows,
            "repeats": if is_clumped { j % 3 } else { 1 },
            "unidentified": if j < 3 { [9, 3, 2][j] } else { j % 2 },
            "classes": if has_classes { 1 + j % 7 } else { 1 }, "row": j % ROWS,
        })
    };
    let visits = [(1, 2), (side + 1, 1), (side + 2, 1), (side + 3, 3)]
        .map(|(site, count)| json!({"site": site, "row": site % ROWS, "count": count}));
    let fixes = json!({"count": 4 * u8::from(has_fixes), "centre": [FAR + 1.0, FAR], "spread": u8::from(has_fixes)});
    let stray = json!({"fixes": fixes, "classes": 3});
    let edge = side as f64;
    let ring = [[-1.0, -1.0], [edge, -1.0], [edge, edge], [-1.0, edge]].map(|p| p.map(|x| FAR + x));
    json!({
        "stations": stations.collect::<Vec<_>>(), "space": {"region": [[ring]]},
        "sites": (0..side * side).map(site).collect::<Vec<_>>(),
        "histories": [{"visits": visits, "classes": Classes::MAX, "fixes": fixes}],
        "samples": [{"row": 1, "identified": 7, "unidentified": 5}], "marked": 0,
        "population": {"free": {"prior": {"shape": 1, "ratio": 1}, "is_empty": true}},
        "room": 1000, "stray_collars": vec![stray; has_fixes.into()], "log_density": null,
    })
}

/// Gives the samples every status in two periods, the identified animal a dated mark and captures,
/// and each session a trap beside every station.
fn add_marks(input: &mut Value) {
    let p_marking: &[_] = if input["groups"] == json!([0]) { &[11, 12] } else { &[11, 12, 12, 11] };
    input["theta"] = indicators(&[THETA]);
    input["identification"] = json!([{"row": 0, "identified": 7, "unidentified": 3}]);
    input["marks"] = json!({
        "mark_seen": indicators(&[THETA + 1]), "theta_unmarked": indicators(&[THETA + 2]),
        "statuses": [{"row": 0, "marked": 3, "unmarked": 4}],
        "share_marked": THETA + 3, "p_marking": indicators(p_marking),
    });
    for session in input["sessions"].as_array_mut().unwrap() {
        let stations: Vec<[f64; 2]> = serde_json::from_value(session["stations"].clone()).unwrap();
        let trap = |(j, [x, y]): (usize, &[f64; 2])| json!({"at": [x + 0.3, y], "days": 2 + j % 3});
        session["traps"] = stations.iter().enumerate().map(trap).collect();
        session["wears"] = json!([[0, 0], [1, 1], [0.25, 1]]);
        session["histories"][0]["wear"] = json!(2);
        session["histories"][0]["captures"] =
            json!([{"trap": 1, "count": 2}, {"trap": 2, "count": 1}]);
        for (j, site) in session["sites"].as_array_mut().unwrap().iter_mut().enumerate() {
            site["status"] = json!(["unknown", "marked", "unmarked"][j % 3]);
            site["period"] = json!(j / 6 % 2);
        }
    }
}

/// Every count distribution with every decay. Poisson counts may have three classes in two groups,
/// and marks. The second session has enough stations for animals to reach only some.
pub fn inputs() -> impl Iterator<Item = Input> {
    let poisson = [false, true].map(|marks| [(false, true, marks), (false, false, marks)]);
    let kinds = poisson.into_iter().flatten().chain([(true, false, false)]);
    let kinds = kinds.flat_map(|is| [(is, "gaussian"), (is, "exponential")]);
    kinds.map(|((is_clumped, has_classes, has_marks), decay)| {
        let (groups, lambda0, sigma): (&[_], &[_], &[_]) = if !has_classes {
            (&[0], &[0, 1, 2], &[6, 8])
        } else {
            (&[0, 1, 1], &[0, 1, 2, 3, 4, 5], &[6, 7, 8, 9])
        };
        let mut input = json!({
            "sessions": ([6, 18].map(|side| session(side, is_clumped, has_classes, decay == "gaussian"))),
            "decay": decay, "groups": groups, "lambda0": indicators(lambda0), "rows": ROWS,
            "sigma": indicators(sigma), "theta": indicators(&[0]), "identification": [],
            "overdispersion": is_clumped.then_some(OVERDISPERSION), "shares": null,
        });
        if has_marks {
 add_marks(&mut input);
 }
        serde_json::from_value(input).unwrap()
    })
}

/// About an animal for each station. The identified one is of the last class, near its samples.
pub fn population<'a>(world: &'a World<'a>, rng: &mut Rng) -> Population<'a> {
    let (input, classes) = (world.layout.input, world.layout.input.groups.len());
    let mut population = Population::new(world, &VALUES, &DetectionValues::new(input, &VALUES));
    population.state.likelihood.shares.fill(1.0 / classes as f64);
    let home = world.space.place([FAR + 1.8, FAR + 0.6], rng).unwrap();
    let latent: Vec<_> = world.session.stations.iter().map(|_| population.newcomer(rng)).collect();
    let known = PlacedAnimal {
        wear: world.session.histories[0].wear,
        ..PlacedAnimal::new(home, classes - 1, Some(0))
    };
    population.state.animals = [vec![known], latent].concat();
    population.state.recount();
    population
}

#[test]
fn the_gradient_is_that_of_the_likelihood() {
    let rng = &mut stream(3, Stream::Chain(0));
    for input in inputs() {
        let worlds = World::of_each_session(&input);
        let mut populations: Vec<_> = worlds.iter().map(|world| population(world, rng)).collect();
        for population in &mut populations {
            population.state.witness = Some(population.outsider(rng));
        }
        let (mut detection, mut slopes) =
            (DetectionValues::new(&input, &VALUES), SampleSlopes::default());
        let mut weigh = |values: &[f64], gradient: &mut [f64]| {
            weigh_with_gradient(&mut populations, &mut detection, &mut slopes, values, gradient)
        };
        let mut gradient = [0.0; VALUES.len()];
        weigh(&VALUES, &mut gradient);
        let right = differences(&VALUES, 4e-3, |values| weigh(values, &mut [0.0; VALUES.len()]));
        for (found, right) in gradient.iter().zip(&right) {
            assert!((found - right).abs() < 0.05 + 3e-4 * right.abs(), "{gradient:?} {right:?}");
        }
    }
}

#[test]
fn the_chances_of_reading_change_the_likelihood_as_their_own_sums_say() {
    let rng = &mut stream(4, Stream::Chain(0));
    let mut other = VALUES;
    other[THETA..THETA + 3].copy_from_slice(&[0.5, 0.9, 0.2]);
    for input in inputs().filter(|input| input.marks.is_some()) {
        let worlds = World::of_each_session(&input);
        let mut populations: Vec<_> = worlds.iter().map(|world| population(world, rng)).collect();
        let mut reading = Reading::new(&input, &VALUES);
        reading.observe(&mut populations, &DetectionValues::new(&input, &VALUES));

        let mut gradient = [0.0; VALUES.len()];
        reading.log_likelihood(&VALUES, &mut gradient);
        let mut weigh = |values: &[f64]| reading.log_likelihood(values, &mut [0.0; VALUES.len()]);
        for (found, right) in gradient.iter().zip(differences(&VALUES, 1e-5, &mut weigh)) {
            assert!((found - right).abs() < 1e-4, "{found} {right}");
        }

        let mut whole = |values: &[f64]| {
            let [theta, mark_seen, unmarked] = [0, 1, 2].map(|i| values[THETA + i]);
            let shown = theta.powi(7) * ((1.0 - theta) * mark_seen).powi(3) * unmarked.powi(4);
            populations.iter_mut().for_each(|each| each.read_by(&Reading::new(&input, values)));
            shown.ln() + populations.iter().map(|each| each.state.log_likelihood()).sum::<f64>()
        };
        let (found, right) = (weigh(&other) - weigh(&VALUES), whole(&other) - whole(&VALUES));
        assert!((found - right).abs() < 2e-3, "{found} {right}");
    }
}
