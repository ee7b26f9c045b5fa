"""A fit as one self-contained web page."""

import warnings
from collections.abc import Mapping
from typing import Any

import jinja2
import polars as pl

from ... import wording
from ...errors import ModelError, PartialIdWarning
from ..charts.local import from_corners
from ..convergence import HIGH_R_HAT, LOW_ESS
from ..display import run_size
from ..families import MOST_PLOTTED, MOST_SESSIONS, foremost
from ..fitted import Fitted
from ..plots import chart
from ..sources import show_marks
from ..tallies import side_names, sides_are_methods
from . import estimates, methods, second_look
from .pictures import Picture, pictures_of


class _Page:
    """Gathers what the template shows. A part that a fit is too large or odd for is a warning."""

    def __init__(self, fit: Fitted, replicates: int, *, coordinates: bool) -> None:
        self.fit, self.replicates, self.coordinates = fit, replicates, coordinates
        self.warnings = [*fit.warnings, *filter(None, [fit.model.caution])]
        self.estimated = fit.summary().filter(pl.col("sd").ne_missing(0))["parameter"].to_list()
        shown = foremost(self.estimated, fit.posterior.index, MOST_PLOTTED) or None
        self.pictures: dict[str, list[Picture]] = {}
        self.add("posterior", parameters=shown)
        self.add("trace", parameters=shown)
        self.checks: list[dict[str, Any]] = []
        self.borderline: list[str] = []
        #: The data sets that the checks simulated.
        self.simulated = 0

    def picture(self, kind: str, **options: Any) -> list[Picture]:
        drawn = chart(self.fit, kind, options)
        return pictures_of(drawn if self.coordinates else from_corners(drawn))

    def add(self, kind: str, **options: Any) -> None:
        self.pictures[kind] = self.picture(kind, **options)

    def add_checks(self) -> None:
        try:
            found = self.fit._checks(self.replicates)
        except ModelError as error:
            self.warnings.append(f"Goodness of fit could not be checked. {error}")
            return
        self.checks, self.simulated = found.table.to_dicts(), len(found.replicates)
        self.warnings += found.warnings()
        self.borderline = found.near_misses()
        self.add("checks", replicates=self.replicates)

    def add_maps(self, pairs: list[second_look.Pair], regions: Mapping[str, Any]) -> None:
        try:
            self.add("survey")
            self.add("detection")
            self.add("density", regions=regions)
            if pairs:
                best = pairs[0]
                names = {"individual": best.left.name, "partner": best.right.name}
                self.add("history", session=best.session or None, **names)
        except ModelError as error:
            self.warnings.append(f"Density could not be mapped. {error}")

    def random_term(self, term: str) -> dict[str, Any]:
        picture = self.picture("effects", term=term)
        return {"name": term, "picture": picture} | estimates.random_term(self.fit, term)

    def regions(self, regions: Mapping[str, Any]) -> list[dict[str, str]]:
        table = []
        for name, polygon in regions.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", PartialIdWarning)
                table += estimates.region_rows(self.fit, str(name), polygon)
            self.warnings += [
                f"{name}: {each.message}" for each in caught if each.category is PartialIdWarning
            ]
        return table


def render(
    fit: Fitted, title: str | None, regions: Mapping[str, Any], replicates: int, coordinates: bool
) -> str:
    page = _Page(fit, replicates, coordinates=coordinates)
    pairs, sources = second_look.pairs(fit), second_look.sources(fit)
    by_region, spatial = page.regions(regions), fit.model.is_spatial
    page.add_checks()
    if spatial:
        page.add_maps(pairs, regions)
    else:
        page.add("probabilities")
    if pairs:
        page.add("matches")
    if sources:
        page.add("sources")
    if len(fit._views) > 1:
        page.add("sessions")
    terms = fit.posterior.effects["term"].unique(maintain_order=True)
    misfits = list(dict.fromkeys(row["check"] for row in page.checks if row["flagged"]))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"figure": wording.figure, "percent": wording.percent}
    return templates.get_template("page.html").render(
        title=title or ("Population estimate" if fit._estimates_abundance else "Survival estimate"),
        fit=fit,
        subtitle=methods.subtitle(fit),
        convergence=methods.convergence(fit),
        spatial=spatial,
        even_density=spatial and fit.model.formula("density").is_constant,
        facts=fit.data.facts(),
        ledger=fit.data.ledger_lines(),
        cards=estimates.cards(fit),
        explanation=estimates.explanation(fit),
        parameters=estimates.parameter_tables(fit),
        plotted=MOST_PLOTTED,
        estimated=len(page.estimated),
        regions=by_region,
        sessions=estimates.session_rows(fit),
        mapped=MOST_SESSIONS,
        sigma_sources=estimates.sigma_sources(fit),
        terms=[page.random_term(term) for term in terms],
        warnings=page.warnings,
        pictures=page.pictures,
        pairs=pairs,
        weak=bool(pairs) and pairs[0].probability < second_look.STRIKING,
        sides=side_names(fit.data),
        by_method=sides_are_methods(fit.data),
        ruled_out=second_look.ruled_out(fit),
        loners=second_look.loners(fit),
        ghosts=second_look.ghosts(fit),
        sources=sources,
        marked_sources=bool(sources) and show_marks(fit.sources()),
        has_traps=spatial and any(view.data.marking for view in fit._views),
        checks=page.checks,
        borderline=page.borderline,
        replicates=page.simulated,
        missing_terms=methods.missing_terms(fit),
        diagnostics=fit.summary().to_dicts(),
        limits={"r_hat": HIGH_R_HAT, "ess": LOW_ESS},
        run=run_size(fit),
        priors=methods.priors(fit),
        preparation=methods.preparation(fit),
        methods=methods.paragraph(fit, page.simulated, misfits),
        references=methods.references(fit),
    )
