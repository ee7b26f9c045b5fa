"""Fits in Python alone, and writes the draws for the R tests to match bit for bit."""

import sys
import warnings
from pathlib import Path

import partialid as pid

leopards, out = map(Path, sys.argv[1:])
warnings.simplefilter("ignore", pid.PartialIdWarning)
survey = pid.read_survey(leopards, units="m", buffer=7000, occasion_length="7d")
design = pid.station_grid(4, 4, occasions=4)
thinned = pid.RandomThinning().simulate(design, N=12, lambda0=0.6, sigma=0.5, theta=0.4, seed=2)
resighted = pid.MarkResight().simulate(
    design, N=12, marked=5, lambda0=0.6, sigma=0.5, theta=0.8, worn=[(1, 4), (2, 3)], seed=2
)
cases = {
    "resight": (pid.MarkResight(), resighted.data),
    "leopards": (
        pid.TwoFlank(
            sigma="~sex",
            lambda_single="~relevel(trail, 'road')",
            priors={"sigma": pid.priors.LogNormal(0.4, 1 / 3, unit="km")},
        ),
        survey,
    ),
    "closed": (pid.Closed(p="~c", max_abundance=200), survey.to_histories()),
    "survival": (pid.Survival(phi="~age", phi_age_bins=[0, 1]), survey.to_histories()),
    "thinning": (pid.RandomThinning(), thinned.data),
}
for name, (model, data) in cases.items():
    draws = model.fit(data, seed=7, chains=2, draws=60).draws
    (out / name).write_bytes(draws.to_numpy().astype(float).tobytes(order="F"))
