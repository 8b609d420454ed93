"""NYISO's public reports as a case."""

import re
import shutil
import tomllib
from datetime import date
from pathlib import Path

import pandas as pd
from bidtobill.formats.case.config import config_file
from bidtobill.formats.case.write import require_new, write_config, write_csv, write_series
from bidtobill.formats.nyiso import geography, statewide
from bidtobill.formats.nyiso.catalog import REPORTS, UNDATED
from bidtobill.formats.nyiso.findings import findings
from bidtobill.formats.nyiso.published import Published, spans
from bidtobill.formats.nyiso.reports import TIMEZONE, Copy, read_copies
from bidtobill.formats.nyiso.series import Series
from bidtobill.market.clock import MarketDay
from bidtobill.market.errors import BadInput, Fault

_SHOWN_FILES = 5


def import_nyiso(source: Path, case: Path, network: Path | None) -> list[str]:
    """Add the reports to the case, and make its tables again from all that it holds."""
    published, kept_network = Published(case), case / "published" / "network"
    if not published.root.is_dir():
        require_new(case)
    if network is not None and not network.is_dir():
        raise BadInput(Fault("the folder is missing", str(network)))
    notes = add_reports(published, _read(source, case))
    series, grid = Series(case), network or (kept_network if kept_network.is_dir() else None)
    if grid is not None and not len(series.fuel_mix):
        raise BadInput("a case with a network needs the rtfuelmix report; import it too")
    tables = (
        statewide.statewide_tables(series)
        if grid is None
        else geography.geography_tables(series, grid)
    )
    tables |= {"actual_load": series.actual_load(), "weather": series.weather()}
    if network is not None:
        shutil.copytree(network, kept_network, copy_function=shutil.copyfile, dirs_exist_ok=True)
        for folder in (kept_network, *kept_network.rglob("*/")):
            folder.chmod(0o755)
    for name, rows in tables.items():
        _write(case, name, rows)
    days = {name: _days(rows) for name, rows in tables.items()}
    _write_config(case, published, grid is not None, days)
    assumptions = statewide.ASSUMPTIONS if grid is None else geography.ASSUMPTIONS
    return [*notes, *_coverage(days), *(assumptions if days.get("offers") else ())]


def _read(source: Path, case: Path) -> list[Copy]:
    """Every file is read before anything is written. An archive follows the daily files."""
    if not source.exists():
        raise BadInput(Fault("the folder is missing", str(source)))
    files = [source] if source.is_file() else [p for p in source.rglob("*") if p.is_file()]
    files = [
        p for p in files if not p.name.startswith(".") and case.resolve() not in p.resolve().parents
    ]
    files.sort(key=lambda path: (path.suffix.lower() == ".zip", _download_number(path), path))
    copies = [copy for path in files for copy in read_copies(path)]
    if not any(copy.report and len(copy.rows) for copy in copies):
        cause = f"no file has the header and rows of any of {', '.join(REPORTS)}"
        raise BadInput(Fault(cause, str(source)))
    return copies


def _download_number(path: Path) -> int:
    """A browser saves a later download of a file as `name (1)`."""
    found = re.search(r"\((\d+)\)$", path.stem)
    return int(found[1]) if found else 0


def add_reports(published: Published, copies: list[Copy]) -> list[str]:
    """Of two whole copies of a day, the later in the list is kept."""
    notes = []
    for report in sorted({copy.report for copy in copies if copy.report and len(copy.rows)}):
        own = [copy for copy in copies if copy.report == report and len(copy.rows)]
        stored = published.add(report, sorted(own, key=lambda copy: copy.is_guess))
        notes += [*findings(published, report, own), *stored]
    if guessed := [copy.label for copy in copies if copy.is_guess]:
        notes.append(
            f"Taken as day-ahead, though hourly real-time prices look the same: {_some(guessed)}. "
            "Put damlbmp or rtlbmp in a file's name to say which it is."
        )
    if others := [copy.label for copy in copies if copy.report is None]:
        notes.append(f"Not read, as no report known here: {_some(others)}.")
    return notes


def _some(labels: list[str]) -> str:
    names = sorted(Path(label).name for label in labels)
    return f"{len(names)} file(s), such as {', '.join(names[:_SHOWN_FILES])}"


def _write(case: Path, name: str, rows: pd.DataFrame) -> None:
    """Timed rows go in a file for each year. Files that a person has added are left alone."""
    if "interval_start" not in rows:
        if len(rows):
            write_csv(case / f"{name}.csv", rows)
        return
    year = rows["interval_start"].dt.tz_convert(TIMEZONE).dt.year if len(rows) else pd.Series()
    if year.isna().any():
        write_csv(case / name / "nyiso.csv", rows[year.isna()].drop(columns="interval_start"))
    for number, own in rows.groupby(year) if len(rows) else ():
        write_series(case / name / f"nyiso-{number:.0f}.parquet", own, TIMEZONE)


def _days(rows: pd.DataFrame) -> set[date]:
    """The days that the rows cover in every hour."""
    if "interval_start" not in rows or not len(rows):
        return set()
    hours = pd.DatetimeIndex(rows["interval_start"].dropna().unique()).floor("h").unique()
    counts = pd.Series(hours.tz_convert(TIMEZONE).date).value_counts()
    return {day for day, count in counts.items() if count == len(MarketDay(day, TIMEZONE).hours)}


def _coverage(days: dict[str, set[date]]) -> list[str]:
    cleared = days.get("offers", set()) & days["load_bids"] & days["transactions"]
    settled = cleared & days["actual_load"]
    notes = [f"Runs through settlement: {spans(settled)}."] if settled else []
    notes += [f"Runs day-ahead only: {spans(cleared - settled)}."] if cleared - settled else []
    if not cleared:
        notes.append(
            "No day can be run: that takes zonalBidLoad, ExternalLimitsFlows, and genbids or a "
            "network."
        )
    if days["actual_load"]:
        notes.append(f"Load for `backtest`: {spans(days['actual_load'])}.")
    return notes


def _write_config(
    case: Path, published: Published, has_grid: bool, days: dict[str, set[date]]
) -> None:
    """Settings that a person has changed are kept."""
    runnable = days.get("offers") or days["actual_load"]
    months = {path.stem for path in published.root.glob("*/*.parquet")} - {UNDATED[:6]}
    first_file = min(months, default="200001")
    config = {
        "name": "New York on a reduced grid" if has_grid else "New York, statewide",
        "timezone": TIMEZONE,
        "tariff": "nyiso-2017",
        "settings": {
            "losses": has_grid,
            "contingencies": "none",
            "mip_gap": 0.002,
            "weather_until": "08:00",
        },
    }
    if config_file(case).exists():
        config |= tomllib.loads(config_file(case).read_text(encoding="utf-8-sig"))
    found = {
        "first_day": min(runnable, default=date.fromisoformat(f"{first_file}01")),
        "reference_bus": geography.REFERENCE_BUS if has_grid else statewide.BUS,
    }
    write_config(case, config | found)
