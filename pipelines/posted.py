"""Which of a day's markets have been posted, and what `final_postings` lets a run do to them."""

from datetime import date

from bidtobill.assets.timeline import steps_in
from bidtobill.audit.history import changed_assets
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.record import latest
from bidtobill.formats.lake.step import Phase, Step
from bidtobill.formats.lake.versions import Version
from bidtobill.market.errors import BadInput

# For each market: the assets that show it to participants, its phases, and its results. Dagster
# can settle a day without its postings, and what can be billed is as good as posted.
_MARKETS: dict[str, tuple[set[str], tuple[Phase, ...], set[str]]] = {
    "day-ahead": (
        {"da_posting", "rt_posting", "ledger"},
        ("day-ahead", "posting"),
        {"pass_5", "pass_6", "da_posting"},
    ),
    "real-time": ({"rt_posting", "ledger"}, ("real-time",), {"rt_pricing", "rt_dispatch"}),
}


def posted_steps(case: Case, day: date) -> list[Step]:
    """Real time is posted only once the day has ended."""
    version = latest(case.lake, str(day))
    held = version.tables if version else {}
    return [
        step
        for shown_by, phases, _ in _MARKETS.values()
        if shown_by & held.keys()
        for step in steps_in(*phases)
        if step.names[-1] in held or step.names[-1] not in shown_by
    ]


def kept_steps(case: Case, day: date) -> list[Step]:
    """Those that this run may not redo."""
    is_amending = case.intent.force and case.intent.reason
    return (
        posted_steps(case, day) if case.config.settings.final_postings and not is_amending else []
    )


def require_reason(case: Case, day: date, steps: list[Step]) -> None:
    if case.intent.force and any(step in steps for step in kept_steps(case, day)):
        raise BadInput(f"{day} has been posted, and postings are final: --force needs --reason")


def require_unfinished(case: Case, day: date) -> None:
    """A version cannot hold part of real time, so it would lose the whole and gain nothing."""
    if case.intent.force and case.until is not None and case.until < case.day(day).end:
        dispatched = case.lake.read("rt_dispatch", str(day))
        if dispatched is not None and not dispatched.is_partial:
            raise BadInput(
                f"real time has run to the end of {day}, and is not taken back: "
                "leave out --until to redo the whole day"
            )


def replaced_markets(before: Version | None, after: Version | None) -> list[str]:
    if before is None or after is None:
        return []
    changed = changed_assets(before, after) & before.tables.keys()
    return [
        market
        for market, (shown_by, _, results) in _MARKETS.items()
        if shown_by & before.tables.keys() and changed & results
    ]
