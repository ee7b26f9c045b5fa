"""Whether what was read could be a survey of animals, whatever the files were like."""

from partialid.checks import idle, lost_cards, magnitudes, ranging, repeats
from partialid.data.log import Log
from partialid.data.session import Session
from partialid.data.sessions import Sessions

# One fault can show several signs, so each group tells only the first that it finds.
_TESTS = (
    (ranging.wide_id, ranging.scrambled_stations),
    (idle.idle_stations, lost_cards.silent_throughout),
    (idle.idle_period, lost_cards.silent_spells),
    (repeats.pasted_rows, repeats.unlike_counts),
)


def _check_session(log: Log, session: Session, tries: int, gap_is_told: bool) -> None:
    if absurd := magnitudes.absurd_effort(session.design):
        absurd.tell(log)
    if not len(session.records.working) or not session.design.effort.any():
        return
    for group in _TESTS:
        for test in group:
            sign = test(session.design, session.records)
            if sign and sign.code == "idle-period" and gap_is_told:
                break
            if sign and sign.tell(log, tries):
                break


def check_plausibility(log: Log, survey: Sessions) -> None:
    """`log` has a log for each session. A simulated survey cannot have been misread."""
    sessions = [session for session in survey.each if not session.space.is_whole_world]
    if not sessions:
        return
    magnitudes.check_covariates(log, survey)
    magnitudes.check_ids(log, survey)
    # The reader warns of a long gap itself, where only the records set the survey's length.
    gap_is_told = any(note.code == "time-gap" for note in survey.whole_account.notes)
    arrays: dict[bytes, list[Session]] = {}
    for session in sessions:
        _check_session(log.sessions[session.name], session, len(sessions), gap_is_told)
        array = session.design.xy.tobytes() + session.design.effort.any(axis=1).tobytes()
        arrays.setdefault(array, []).append(session)
    for alike in arrays.values():
        if sign := idle.alternating_grids(alike):
            sign.tell(log, len(arrays))
    busiest, *others = sorted(sessions, key=lambda session: -len(session.records.working))
    for session in others:
        if (sign := repeats.shared_roster(busiest, session)) and sign.tell(log, len(others)):
            break
