"""Fetching what a range of days needs from NYISO's public site, and importing it."""

import tomllib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import tomli_w
from bidtobill.formats.files import replacing
from bidtobill.formats.importers.nyiso import Extras, import_copies
from bidtobill.formats.nyiso.catalog import REAL_TIME_PRICES, REPORTS
from bidtobill.formats.nyiso.copies import final_rows
from bidtobill.formats.nyiso.download import Downloads, client_for
from bidtobill.formats.nyiso.published import Published, spans
from bidtobill.formats.nyiso.reports import TIMEZONE, Copy
from bidtobill.formats.nyiso.supply_curve import LOOK_BACK_DAYS
from bidtobill.market.clock import MarketDay, days_between, days_of, month_of
from bidtobill.market.errors import BadInput, Fault, RunFailed
from filelock import FileLock

SITE = "http://mis.nyiso.com/public/csv"
# The site keeps daily files for about a week, and may rewrite one for five days.
_RECENT = timedelta(days=7)
_LONGEST_CATCH_UP = timedelta(days=62)
_FORECAST_HISTORY_DAYS = 90
# Each report, with how many days before the first it is needed for.
_NEEDED = {
    **dict.fromkeys(
        ("damlbmp_zone", "zonalBidLoad", "ExternalLimitsFlows", "rtfuelmix"), LOOK_BACK_DAYS
    ),
    **dict.fromkeys(("palIntegrated", "lfweather"), _FORECAST_HISTORY_DAYS),
    **dict.fromkeys(
        ("pal", "isolf", "realtime_zone", "damasp", "rtasp", "DAMLimitingConstraints"), 0
    ),
}
_BY_GENERATOR = ("damlbmp_gen", "realtime_gen")
_OFFERS = ("biddata_genbids", "biddata_ucdata")
_SHOWN_FAILURES = 10


@dataclass(frozen=True)
class Subscription:
    """Where a case fetches from, and the last day that it has fetched without a failure."""

    source: str
    through: date
    generators: bool

    @staticmethod
    def file(case: Path) -> Path:
        return Published(case).root / "fetch.toml"

    @classmethod
    def of(cls, case: Path) -> "Subscription | None":
        try:
            given = tomllib.loads(cls.file(case).read_text(encoding="utf-8"))
            return cls(
                str(given["source"]),
                date.fromisoformat(str(given["through"])),
                bool(given["generators"]),
            )
        except FileNotFoundError:
            return None
        except (ValueError, KeyError) as error:
            cause = f"it needs source, through and generators: {error}"
            raise BadInput(Fault(cause, str(cls.file(case)))) from None


@dataclass(frozen=True)
class Fetched:
    notes: list[str]
    failures: dict[str, str]


def today_in_new_york() -> date:
    return datetime.now(ZoneInfo(TIMEZONE)).date()


def keep_up(case: Path, progress: Callable[[str], None]) -> Fetched:
    """The days since the last fetch, and those whose files may have been rewritten."""
    if (before := Subscription.of(case)) is None:
        raise BadInput(Fault("the case no longer fetches", str(Subscription.file(case))))
    today = today_in_new_york()
    first = max(min(before.through, today) - _RECENT, today - _LONGEST_CATCH_UP)
    return fetch_nyiso(case, (first, today), before.source, Extras(), False, progress)


def fetch_nyiso(
    case: Path,
    span: tuple[date, date],
    source: str | None,
    extras: Extras,
    generators: bool,
    progress: Callable[[str], None],
) -> Fetched:
    """A case keeps its `source` and its choice of `generators` for later fetches."""
    extras.require_usable(case)
    before, (first, last) = Subscription.of(case), span
    if source is None:
        source = before.source if before else SITE
    generators = generators or bool(before and before.generators)
    cache, copies, notes = Published(case).root / "downloads", [], []
    with client_for(source) as client:
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(cache / ".lock"):
            site = Downloads(client, cache, today_in_new_york(), progress)
            for report, earlier in (_NEEDED | dict.fromkeys(_BY_GENERATOR * generators, 0)).items():
                days = days_between(first - timedelta(days=earlier), last)
                found = [
                    copy
                    for _, own in groupby(days, month_of)
                    for copy in _month(site, report, list(own), first)
                ]
                # A day on which nothing binds has a file with no rows.
                named = {Path(copy.label).name[:8] for copy in found}
                if absent := [day for day in days if f"{day:%Y%m%d}" not in named]:
                    notes.append(f"Not fetched: {report} for {spans(absent)}.")
                # A cached archive's other days may be older than the corrections in the case.
                others = {f"{day:%Y%m%d}" for day in Published(case).days(report) - set(days)}
                copies += [copy for copy in found if Path(copy.label).name[:8] not in others]
            for report in _OFFERS * (extras.or_kept(case).network is None):
                for month in sorted({month_of(day) for day in days_between(first, last)}):
                    found = site.get(_archive(report, days_of(month)[0]), report, date.min, bool)
                    notes += [] if found else [f"Not fetched: {report} for {month}."]
                    copies += found
            listed = site.get("generator/generator.csv", "generator", site.today, bool)
            notes += [] if listed else ["Not fetched: generator.csv."]
    failed = [f"Failed: {name}: {why}." for name, why in site.failures.items()]
    if len(failed) > _SHOWN_FAILURES:
        failed[_SHOWN_FAILURES:] = [f"Failed: {len(failed) - _SHOWN_FAILURES} more files."]
    failed += ["The server stopped answering, so the rest were not asked for."] * site.is_down
    if not any(len(copy.rows) for copy in copies):
        raise RunFailed("\n".join([f"{source} gave no report for {first} to {last}.", *failed]))
    said = import_copies(copies + listed, case, extras)
    reached = first if site.failures else min(last, site.today)
    through = max(before.through, reached) if before else reached
    with replacing(Subscription.file(case)) as temporary:
        temporary.write_text(tomli_w.dumps(asdict(Subscription(source, through, generators))))
    return Fetched(
        [f"Downloaded {site.downloaded} file(s).", *failed, *notes, *said], site.failures
    )


def _month(site: Downloads, report: str, days: list[date], first: date) -> list[Copy]:
    """These days of one month: its archive, then daily files for recent days and for its holes."""

    def daily(day: date) -> list[Copy]:
        name = f"{report.split('_')[0]}/{day:%Y%m%d}{report}.csv"
        return site.get(name, report, day + _RECENT, lambda held: day in _whole(held))

    def archive() -> list[Copy]:
        name, final_from = _archive(report, days[0]), days[-1] + _RECENT
        return site.get(name, report, final_from, lambda held: _whole(held) >= set(days))

    recent = [day for day in days if site.today - _RECENT <= day <= site.today + timedelta(days=1)]
    found = {day: daily(day) for day in recent}
    lacking = [day for day in days if not found.get(day)]
    archived = archive() if lacking else []
    whole = _whole(archived)
    holes = [day for day in lacking if day not in whole and day not in found]
    # With no archive, a few days show whether the site has the report at all.
    wanted = [day for day in holes if day >= first]
    for day in sorted({*wanted[:1], *holes[-1:]}):
        found[day] = daily(day)
    if archived or any(found.values()):
        found |= {day: daily(day) for day in holes if day not in found}
    return archived + [copy for day in sorted(found) for copy in found[day]]


def _archive(report: str, day: date) -> str:
    return f"{report.split('_')[0]}/{day:%Y%m}01{report}_csv.zip"


def _whole(copies: list[Copy]) -> set[date]:
    """The days whose rows reach their last hour, or for real-time prices their last minute."""
    days = set()
    for copy in copies:
        report = str(copy.report)
        if not REPORTS[report].series and (name := Path(copy.label).name[:8]).isdecimal():
            days.add(date.fromisoformat(name))
        for file_day, rows in copy.by_day():
            day = MarketDay(date.fromisoformat(file_day), TIMEZONE)
            short_by = pd.Timedelta(hours=int(report not in REAL_TIME_PRICES))
            if final_rows(report, rows)["at"].max() >= day.end - short_by:
                days.add(day.date)
    return days
