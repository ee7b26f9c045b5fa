"""Three years of a simulated jaguar survey, with collars: docs/several-years.md explains it."""

from pathlib import Path

import partialid as pid

folder = Path(__file__).parent / "data" / "jaguars"
estimate = ["median", "lower", "upper"]

survey = pid.read_survey(folder, units="m", buffer="10 km")
print(survey.check())
print(*survey.choices, sep="\n")

fit = pid.TwoFlank().fit(survey, seed=1, draws=1000)
print(fit.by_session().filter(parameter="density").select("session", *estimate))

print(fit.sigma_sources())

print(fit.change("2021", "2023").select("parameter", *estimate, "probability_of_increase"))

line = fit.trend()
print(line)

lasting = pid.TwoFlank(density="~Session").fit(survey, seed=1, draws=1000).trend()
print(lasting)

park = [(306_000, 1_856_000), (316_000, 1_856_000), (316_000, 1_876_000), (306_000, 1_876_000)]
change, trend = fit.change("2021", "2023", region=park), fit.trend(park)
print(change, trend, sep="\n")
