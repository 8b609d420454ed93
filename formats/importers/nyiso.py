"""NYISO's public reports as a case."""

import re
import shutil
import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
from bidtobill.formats.case.config import config_file
from bidtobill.formats.case.write import require_new, write_config, write_csv, write_series
from bidtobill.formats.files import replacing
from bidtobill.formats.nyiso import geography, statewide
from bidtobill.formats.nyiso.catalog import REPORTS, UNDATED
from bidtobill.formats.nyiso.findings import findings
from bidtobill.formats.nyiso.own_tables import FLEET, FUEL_PRICES, read_own
from bidtobill.formats.nyiso.published import Published, spans
from bidtobill.formats.nyiso.reports import TIMEZONE, Copy, read_copies
from bidtobill.formats.nyiso.series import Series, whole_days
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.schema import Tables
from filelock import FileLock

_SHOWN_FILES = 5


@dataclass(frozen=True)
class Extras:
    """What a case takes beside NYISO's reports. It keeps a copy of each for later imports."""

    network: Path | None = None
    fuel: Path | None = None
    fleet: Path | None = None

    def require_usable(self, case: Path) -> None:
        if not Published(case).root.is_dir():
            require_new(case)
        if self.network is not None and not self.network.is_dir():
            raise BadInput(Fault("the folder is missing", str(self.network)))
        read_own(self.fuel, FUEL_PRICES)
        read_own(self.fleet, FLEET)
        if (self.fuel or self.fleet) and self.or_kept(case).network is None:
            raise BadInput("fuel prices and a fleet are for a case with a network; give --network")

    def or_kept(self, case: Path) -> "Extras":
        kept = {name: Published(case).root / name for name in ("network", "fuel", "fleet")}
        given = {name: getattr(self, name) for name in kept}
        return Extras(**{n: given[n] or (p if p.exists() else None) for n, p in kept.items()})

    def keep(self, case: Path) -> None:
        root = Published(case).root
        if self.network is not None and self.network.resolve() != (root / "network").resolve():
            shutil.copytree(
                self.network, root / "network", copy_function=shutil.copyfile, dirs_exist_ok=True
            )
            for folder in (root / "network", *(root / "network").rglob("*/")):
                folder.chmod(0o755)
        for name, path in (("fuel", self.fuel), ("fleet", self.fleet)):
            if path is not None:
                with replacing(root / name) as temporary:
                    shutil.copyfile(path, temporary)


def import_nyiso(source: Path, case: Path, extras: Extras) -> list[str]:
    """With the case itself as the source, only its tables are made again."""
    extras.require_usable(case)
    is_own = source.resolve() == case.resolve() and Published(case).root.is_dir()
    return import_copies([] if is_own else _read(source, case), case, extras)


def import_copies(copies: list[Copy], case: Path, extras: Extras) -> list[str]:
    """Add the reports to the case, and make its tables again from all that it holds."""
    published, using = Published(case), extras.or_kept(case)
    published.root.mkdir(parents=True, exist_ok=True)
    with FileLock(published.root / ".lock"):
        notes, series = _add_reports(published, copies), Series(case)
        if using.network is None:
            tables, assumptions = statewide.statewide_tables(series)
        elif not published.has("rtfuelmix"):
            raise BadInput("a case with a network needs the rtfuelmix report; import it too")
        else:
            own = read_own(using.fleet, FLEET), read_own(using.fuel, FUEL_PRICES)
            tables, assumptions = geography.geography_tables(series, using.network, *own)
        tables |= {"actual_load": series.actual_load(), "weather": series.weather()}
        notes += _withhold_partial_days(tables)
        extras.keep(case)
        for name, rows in tables.items():
            notes += _write(case, name, rows)
        days = {name: whole_days(_times(rows)) for name, rows in tables.items()}
        _write_config(case, published, using.network is not None, days)
    return [*notes, *_coverage(days), *(assumptions if days.get("offers") else ())]


def _times(rows: pd.DataFrame) -> pd.Series:
    if "interval_start" in rows and len(rows):
        return rows["interval_start"]
    return pd.Series(dtype="datetime64[us, UTC]")


def _withhold_partial_days(tables: Tables) -> list[str]:
    """The market would clear a day that lacks some load or imports, so it gets no offers."""
    bids, offers = tables["load_bids"], tables.get("offers", pd.DataFrame())
    needed = {
        "zonalBidLoad": _times(bids[bids["kind"] == "fixed"] if len(bids) else bids),
        "ExternalLimitsFlows": _times(tables["transactions"]),
    }
    offered, *others = (
        _times(rows).dt.tz_convert(TIMEZONE).dt.normalize()
        for rows in (offers, bids, tables["transactions"])
    )
    # A day with neither is refused as it is, and may be given bids of a person's own.
    begun = set(offered.unique()) & {day for days in others for day in days.unique()}
    notes = []
    for report, times in needed.items():
        whole = whole_days(times)
        if lacking := [day for day in begun if day.date() not in whole]:
            tables["offers"] = offers = offers[~offered.isin(lacking).to_numpy()]
            offered = offered[~offered.isin(lacking)]
            notes.append(f"Cannot run, for want of {report}: {spans(d.date() for d in lacking)}.")
    return notes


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


def _add_reports(published: Published, copies: list[Copy]) -> list[str]:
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


def _write(case: Path, name: str, rows: pd.DataFrame) -> list[str]:
    """Timed rows go in a file for each year. Files that a person has added are left alone."""
    if "interval_start" not in rows:
        return _write_standing(case, f"{name}.csv", rows) if len(rows) else []
    year = rows["interval_start"].dt.tz_convert(TIMEZONE).dt.year if len(rows) else pd.Series()
    outdated = set((case / name).glob("nyiso-????.parquet"))
    for number, own in rows.groupby(year) if len(rows) else ():
        write_series(path := case / name / f"nyiso-{number:.0f}.parquet", own, TIMEZONE)
        outdated.discard(path)
    for path in outdated:
        path.unlink()
    standing = rows[year.isna()].drop(columns="interval_start") if year.isna().any() else None
    return [] if standing is None else _write_standing(case, f"{name}/nyiso.csv", standing)


def _write_standing(case: Path, file: str, rows: pd.DataFrame) -> list[str]:
    """A table that a person has edited since the last import stays as they left it."""
    path, ours = case / file, Published(case).root / "tables" / file
    is_edited = path.exists() and ours.exists() and path.read_bytes() != ours.read_bytes()
    if is_edited:
        return [f"{file} has been edited, and is kept. Delete it to have it made again."]
    write_csv(path, rows)
    write_csv(ours, rows)
    return []


def _coverage(days: dict[str, set[date]]) -> list[str]:
    cleared = days.get("offers", set()) & days["load_bids"] & days["transactions"]
    settled = cleared & days["actual_load"]
    notes = [f"Runs through settlement: {spans(settled)}."] if settled else []
    notes += [f"Runs day-ahead only: {spans(cleared - settled)}."] if cleared - settled else []
    if not cleared:
        notes.append(
            "No day can be run: that takes zonalBidLoad, ExternalLimitsFlows, and rtfuelmix or "
            "genbids."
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
    config: dict[str, object] = {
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
    if not has_grid and published.has("biddata_genbids"):
        config["overrides"] = statewide.OVERRIDES
    if config_file(case).exists():
        config |= tomllib.loads(config_file(case).read_text(encoding="utf-8-sig"))
    found = {
        "first_day": min(runnable, default=date.fromisoformat(f"{first_file}01")),
        "reference_bus": geography.REFERENCE_BUS if has_grid else statewide.BUS,
    }
    write_config(case, config | found)
