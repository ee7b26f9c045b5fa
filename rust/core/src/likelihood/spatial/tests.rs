//! The vector kernels against plain scalar sums, on random two-flank surveys.

use rand::RngExt;
use serde_json::json;

use super::{Design, Spatial};
use crate::chain::{Purpose, Rng, stream};
use crate::matching::Animal;
use crate::simd::available;
use crate::space::{Point, distance_squared};

const OCCASIONS: usize = 400;
const SIDE: f64 = 8.0;

/// Five single cameras in a square far from the origin, with one left and one right history.
struct Survey {
    corner: f64,
    stations: Vec<Point>,
    /// The station of each record.
    histories: [Vec<usize>; 2],
}

impl Survey {
    fn random(records: usize, rng: &mut Rng) -> Self {
        let corner = 4e6;
        let stations =
            (0..5).map(|_| [0; 2].map(|_| corner + rng.random_range(2.5..5.0))).collect();
        let histories =
            [records, 1].map(|count| (0..count).map(|_| rng.random_range(0..3)).collect());
        Self { corner, stations, histories }
    }

    fn model(&self) -> Spatial {
        let value = |first| json!({"link": "identity", "starts": [0, 1], "places": [first], "weights": [1.0], "index": [0]});
        let records = |side: usize| -> Vec<_> {
            self.histories[side]
                .iter()
                .enumerate()
                .map(|(k, &station)| [station, k, side])
                .collect()
        };
        let (low, high) = (self.corner, self.corner + SIDE);
        let design = json!({
            "stations": self.stations,
            "space": {"region": [[[[low, low], [high, low], [high, high], [low, high]]]]},
            "settings": [[1.0, 0.0, 0]], "spells": vec![[[0, 0, OCCASIONS]]; 5],
            "record_kinds": [[0, "L"], [0, "R"]], "histories": [[records(0), 1], [records(1), 1]],
            "sides": [0, 1, 1], "marked": 0, "observation": "two_flank", "curve": "hazard",
            "abundance": [1.0, 1.0, null], "global_response": false, "local_response": false,
            "groups": [0], "rows": 1,
            "predictors": [[value(0), value(0)], value(1), value(2), null],
        });
        Spatial::new(serde_json::from_value::<Design>(design).unwrap())
    }

    /// `ln m` for records at `stations`, by the midpoint rule in `f64`.
    fn log_m(&self, stations: &[usize], rate: f64, sigma: f64) -> f64 {
        const CELLS: usize = 240;
        let counts = [0, 1, 2, 3, 4].map(|j| stations.iter().filter(|&&at| at == j).count() as f64);
        let log_f = (0..CELLS * CELLS).map(|cell| {
            let at = [cell / CELLS, cell % CELLS]
                .map(|i| self.corner + (i as f64 + 0.5) * SIDE / CELLS as f64);
            let terms = self.stations.iter().zip(counts).map(|(&station, count)| {
                let hazard = rate * (-distance_squared(at, station) / (2.0 * sigma * sigma)).exp();
                count * hazard.exp_m1().ln() - 2.0 * OCCASIONS as f64 * hazard
            });
            terms.sum::<f64>()
        });
        crate::prior::log_sum_exp(log_f) - 2.0 * (CELLS as f64).ln()
    }
}

#[test]
fn integrals_match_scalar_sums_on_every_instruction_set() {
    let mut rng = stream(1, Purpose::Chain, 0);
    for records in [1, 2, 5, 12, 40, 300].repeat(3) {
        let survey = Survey::random(records, &mut rng);
        let (rate, sigma) =
            (records as f64 * rng.random_range(3e-4..1e-3), rng.random_range(0.6..0.9));
        let pair = survey.log_m(&survey.histories.concat(), rate, sigma);
        let left = survey.log_m(&survey.histories[0], rate, sigma);
        let seen = -survey.log_m(&[], rate, sigma).exp_m1();
        for (arch, (fineness, tolerance)) in
            available().into_iter().flat_map(|a| [(a, (0, 0.02)), (a, (4, 0.002))])
        {
            let mut model = survey.model().finer(fineness);
            model.integrator.arch = arch;
            model.set(&[rate, sigma, 1.0]);
            let errors = [
                model.log_m(Animal::Pair(0, 1)) - pair,
                model.log_m(Animal::Lone(0)) - left,
                (model.overall_seen() / seen).ln(),
            ];
            assert!(
                errors.iter().all(|e| e.abs() < tolerance),
                "{records} on {arch:?} at {fineness}: {errors:?}"
            );
            assert!(model.log_pair_bound(0, 1) >= pair);
        }
    }
}
