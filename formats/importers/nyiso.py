"""NYISO's public reports as a case."""

import shutil
import tomllib
from datetime import date
from pathlib import Path

import pandas as pd
from bidtobill.formats.case.config import config_file
from bidtobill.formats.case.write import require_new, write_config, write_csv, write_series
from bidtobill.formats.nyiso import geography, statewide
from bidtobill.formats.nyiso.published import Published, spans
from bidtobill.formats.nyiso.reports import REPORTS, TIMEZONE, read_report, report_of
from bidtobill.formats.nyiso.series import Series
from bidtobill.market.clock import days_between
from bidtobill.market.errors import BadInput, Fault

_SHOWN_FILES = 5


def import_nyiso(source: Path, case: Path, network: Path | None) -> list[str]:
    """Add the reports to the case, and make its tables again from all that it holds."""
    published, kept_network = Published(case), case / "published" / "network"
    if not published.root.is_dir():
        require_new(case)
    if network is not None and not network.is_dir():
        raise BadInput(Fault("the folder is missing", str(network)))
    reports, notes = _read(source, case)
    for name, parts in reports.items():
        for rows in parts:
            published.add(name, rows)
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


def _read(source: Path, case: Path) -> tuple[dict[str, list[pd.DataFrame]], list[str]]:
    """Every file is read before anything is written. Daily files follow their month's zip."""
    if not source.exists():
        raise BadInput(Fault("the folder is missing", str(source)))
    files = [source] if source.is_file() else [p for p in source.rglob("*") if p.is_file()]
    files = [
        p for p in files if not p.name.startswith(".") and case.resolve() not in p.resolve().parents
    ]
    reports: dict[str, list[pd.DataFrame]] = {}
    for path in sorted(files, key=lambda path: (path.suffix.lower() != ".zip", path)):
        if report := report_of(path):
            reports.setdefault(report, []).append(read_report(path, report))
    if not reports:
        known = ", ".join(REPORTS)
        raise BadInput(
            Fault(f"no file is named like 20190101pal.csv for any of {known}", str(source))
        )
    notes = [_found(name, parts) for name, parts in sorted(reports.items())]
    if others := sorted(path.name for path in files if not report_of(path)):
        notes.append(
            f"Not read, as no report known here: {len(others)} file(s), such as "
            f"{', '.join(others[:_SHOWN_FILES])}."
        )
    return reports, notes


def _found(name: str, parts: list[pd.DataFrame]) -> str:
    days = sorted({date.fromisoformat(day) for rows in parts for day in rows["file_day"].unique()})
    said = f"{name}: {sum(map(len, parts)):,} rows"
    numbers = list(set(REPORTS[name].numbers.values()) - {"ptid"})
    if blank := sum(int(rows[numbers].isna().all(axis=1).sum()) for rows in parts):
        said += f", of which {blank:,} have no value"
    if not days or name.startswith("biddata"):
        return f"{said}."
    gaps = set(days_between(days[0], days[-1])) - set(days)
    return f"{said}, {days[0]} to {days[-1]}" + (f"; missing {spans(gaps)}." if gaps else ".")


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
    """The days that the rows cover for at least 23 hours."""
    if "interval_start" not in rows or not len(rows):
        return set()
    hours = pd.DatetimeIndex(rows["interval_start"].dropna().unique()).floor("h").unique()
    counts = pd.Series(hours.tz_convert(TIMEZONE).date).value_counts()
    return set(counts.index[counts >= 23])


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
    first_file = min(path.stem for path in published.root.glob("*/*.parquet"))
    config = {
        "name": "New York on a reduced grid" if has_grid else "New York, statewide",
        "timezone": TIMEZONE,
        "tariff": "nyiso-2017",
        "settings": {"losses": has_grid, "contingencies": "none", "mip_gap": 0.002},
    }
    if config_file(case).exists():
        config |= tomllib.loads(config_file(case).read_text(encoding="utf-8-sig"))
    found = {
        "first_day": min(runnable, default=date.fromisoformat(f"{first_file}01")),
        "reference_bus": geography.REFERENCE_BUS if has_grid else statewide.BUS,
    }
    write_config(case, config | found)
