"""What a mark-resight model refuses, warns of and notes about a survey's marks."""

import numpy as np

from partialid.data.session import Session
from partialid.errors import ModelError
from partialid.survey import Survey
from partialid.wording import argument, in_sessions, listed, model_call

from ...doubts import Doubt
from ..bound import BoundModel
from ..records import locate
from ..roster import SEEN_TOO_OFTEN

#: Each kind of mark, as a sentence of a methods section.
DESCRIPTIONS = {
    "known": "The marked animals were taken to be a random sample of those in the state space.",
    "natural": "Marks were natural: each animal had one with the same, estimated, chance.",
    "captured": "The captures at which animals were marked were modelled as binomial, with the "
    "same activity centres and sigma as the sightings.",
}
#: A roster is suspect if random samples of animals are as easy to see less often than this.
_RARE = 0.05
#: Below this it is plainly no random sample.
_PLAIN = 0.002
KIND_PHRASES = ("identified", "marked but unidentified", "unmarked", "of unknown status")


def require_marks(survey: Survey, marks: str) -> None:
    """Refuses a survey that lacks what these ``marks`` need, or has what they rule out."""
    survey.check_marks().raise_errors()
    sessions, has_roster = survey.parts, survey.individuals["marked"].any()
    if any(len(own.records.detections) and not own.records.has_status for own in sessions):
        raise ModelError(
            "MarkResight needs to know which samples are of marked animals, but the detections "
            "have no status column. Add one that says marked, unmarked or unknown; or give "
            f"{argument('blank_status', 'unmarked')} if every sample without an ID is of an "
            f"unmarked animal. If any animal can be identified, fit {model_call('RandomThinning')}."
        )
    if marks == "natural" and has_roster:
        raise ModelError(
            "With natural marks, nobody knows how many animals are marked, but this survey has a "
            f"roster of them. Use {argument('marks', 'known')} if it lists them all, and otherwise "
            "read the survey without it."
        )
    if marks == "known" and not has_roster:
        raise ModelError(
            f"{argument('marks', 'known')} needs a roster of all the marked animals, seen or not. "
            f"Give it with {argument('marked')}, or use {argument('marks', 'natural')}."
        )
    if marks == "captured" and all(own.marking is None for own in sessions):
        raise ModelError(
            f"{argument('marks', 'captured')} needs the marking tables: "
            f"{argument('marking_stations')}, {argument('marking_operation')} and "
            f"{argument('marking_detections')}."
        )
    if marks != "natural":
        for session in sessions:
            _require_roster(session, marks)


def _require_roster(session: Session, marks: str) -> None:
    individuals, where = session.records.individuals, in_sessions([session.name])
    names, on_roster = individuals["individual"], individuals["marked"].to_numpy()
    if (rows := np.flatnonzero(~np.append(on_roster, True)[session.records.individual_index])).size:
        raise ModelError(
            f"{locate(session, rows)}: {listed(names.filter(~on_roster).to_list(), 5)} cannot have "
            f"been identified, for no animal was marked{where}. Complete the roster or the "
            "captures, or correct the IDs."
        )
    if marks != "captured":
        return
    marking = session.marking
    counts = np.zeros((len(names), 0)) if marking is None else marking.counts
    if not (caught := np.asarray(counts.any(axis=1))).all():
        raise ModelError(
            f"The roster{where} has {listed(names.filter(~caught).to_list(), 5)}, with no capture "
            f"at the marking traps. {argument('marks', 'captured')} needs every marked "
            f"animal's: add the captures, or use {argument('marks', 'known')}."
        )
    if marking is not None and (over := np.argwhere(counts > np.ceil(marking.effort.sum(1)))).size:
        animal, trap = over[0].tolist()
        raise ModelError(
            f"{names[animal]} was caught {counts[animal, trap]} times at trap "
            f"{marking.stations['station'][trap]}{where}, which was set for "
            f"{marking.effort[trap].sum():g} occasions in all. Use shorter marking occasions, or "
            "correct the marking operation."
        )


def marking_doubts(bound: BoundModel, roster_chance: float | None) -> list[Doubt]:
    """``roster_chance`` is how often animals placed at random are as easy to see as the marked."""
    if roster_chance is None or roster_chance >= _RARE:
        return []
    has_tables = any(part.session.marking is not None for part in bound.sessions)
    remedy = (
        f"Use {argument('marks', 'captured')}, which models where the marking tables caught them."
        if has_tables
        else "Give the marking tables (marking_stations, marking_operation and "
        "marking_detections), so that the captures are modelled too."
    )
    return [Doubt("biased-roster", SEEN_TOO_OFTEN, remedy, stops=roster_chance < _PLAIN)]


def mark_warnings(bound: BoundModel) -> list[str]:
    identified, marked, unmarked, unknown = bound.marks.counts
    warnings = []
    if identified + marked and not unmarked + unknown:
        warnings.append(
            "No sample is of an unmarked animal or of unknown status, so the model concludes that "
            "nearly every animal is marked. If such samples were left out, N is too low: add them."
        )
    if unmarked + unknown and not identified + marked:
        warnings.append(
            "No sample shows a mark, so the marked animals say little about detection, and the "
            "estimates rest on the priors and on how the counts cluster."
        )
    return warnings


def kind_notes(bound: BoundModel, *, were_chosen: bool) -> list[str]:
    """The marks ``were_chosen`` by the model unless the user named them."""
    model, kind, notes = bound.model, bound.marks.kind, []
    if were_chosen:
        reason = {"known": "a roster and no marking tables", "captured": "marking tables"}
        notes.append(
            f"The survey has {reason.get(kind, 'no roster of marked animals')}, so "
            f"the model took {argument('marks', kind)}. {DESCRIPTIONS[kind]}"
        )
    if absent := [name for name, n in zip(KIND_PHRASES, bound.marks.counts, strict=True) if not n]:
        used = bound.parameters.chosen.values()
        keys = model.keys_of_priors("theta", "theta_marked", "theta_unmarked", "mark_seen")
        note = f"No sample is {' or '.join(absent)}, so the chance of that was taken to be zero."
        if idle := [key for key in keys if key not in used]:
            note += f" There was no use for the prior on {listed(idle)}."
        notes.append(note)
    return notes
