"""Ocelots in six simulated reserves, and the forest: docs/several-sites.md explains it."""

from pathlib import Path

import partialid as pid

folder = Path(__file__).parent / "data" / "reserves"
estimate = ["median", "lower", "upper"]

maps = {"forest": f"{folder}/forest.asc"}
survey = pid.read_survey(
    folder, units="m", occasions=8, buffer="4.5 km", mask_covariates=maps, pixel_area=1e6
)
print(survey.check())

fit = pid.SCR(density="~forest + (1 | session)").fit(survey, seed=1, chains=2, draws=1000)
slope = fit.summary().filter(parameter="density[forest]")
curve = fit.predict("density", {"forest": [0.1, 0.5, 0.9]})
print(slope.select(estimate), curve.select("forest", *estimate))

reserves = fit.by_session().filter(parameter="density_sampled").sort("median", descending=True)
print(reserves.select("session", *estimate))

total = fit.total()
print(total.select("parameter", *estimate, "area_km2"))

core = [(410_000, 1_909_000), (418_000, 1_909_000), (418_000, 1_917_000), (410_000, 1_917_000)]
inside = fit.abundance_in(core, draws=True)
print(f"The chance that the core holds 20 or more is {(inside['N'] >= 20).mean():.2f}.")
