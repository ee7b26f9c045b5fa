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

trend = pid.TwoFlank(density="~Session").fit(survey, seed=1, draws=1000)
yearly = trend.draws["density[Session]"].exp()
print(f"Each year multiplies density by {yearly.median():.2f}", end=" ")
print(f"({yearly.quantile(0.025):.2f} to {yearly.quantile(0.975):.2f}).")
print(f"The probability of a decline is {(yearly < 1).mean():.2f}.")
