"""Reading NYISO's reports: daily files, monthly zips of them, and custom exports."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from bidtobill.formats import limits
from bidtobill.formats.case import text
from bidtobill.formats.case.numbers import decimal_mark, parse_number
from bidtobill.formats.case.sheets import plain, read_sheet, text_sheet
from bidtobill.formats.case.times import parse_clock_times
from bidtobill.formats.nyiso.catalog import REPORTS, UNDATED, Report, report_of
from bidtobill.formats.nyiso.names import PROXIES, ZONES
from bidtobill.market.errors import SHOWN_FAULTS, BadInput, Fault
from pyarrow import csv

TIMEZONE = "America/New_York"
_FORMS = ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%m/%d/%Y", "%d%b%Y:%H:%M:%S", "%m/%d/%y %H:%M")
_TEXT = (".csv", ".tsv", ".txt")
_PRICE_HEADER = ",".join(["Time Stamp", "Name", *list(REPORTS["damlbmp_zone"].numbers)[:4]])
_HEADER_BYTES = 16_384
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Copy:
    """One file's rows, each with its `file_day`, and `at` in UTC where the report has times.

    `report` is None for a file that is no known report. It `is_guess` if nothing shows whether
    its hourly prices are day-ahead or real-time.
    """

    label: str
    report: str | None
    rows: pd.DataFrame
    is_guess: bool = False

    def by_day(self) -> list[tuple[str, pd.DataFrame]]:
        days = self.rows["file_day"].unique()
        return [(days[0], self.rows)] if len(days) == 1 else list(self.rows.groupby("file_day"))


def read_copies(path: Path) -> list[Copy]:
    """Each report in a file or an archive, known by its header."""
    copies, cells = [], {}
    for label, data, written in _members(path):
        if not (fitting := _fitting(data, label)):
            copies.append(Copy(label, None, pd.DataFrame()))
            continue
        _require_last_row(data, label)
        own = _cells(data, label, REPORTS[fitting[0]])
        if fitting[0] == "lfweather":
            own["written"] = pd.Series(written, own.index, dtype="datetime64[us]")
        cells[label] = (*_chosen(fitting, own, label), own)
    # An archive's files are parsed together, which is many times quicker.
    for report in dict.fromkeys(found[0] for found in cells.values()):
        same = {label: found for label, found in cells.items() if found[0] == report}
        rows, first = _typed([found[2] for found in same.values()], report), 0
        for label, (_, is_guess, own) in same.items():
            part, first = rows.iloc[first : first + len(own)], first + len(own)
            part = part.assign(file_day=_file_days(part, report, label))
            copies.append(
                Copy(label, report, part.drop(columns="issued", errors="ignore"), is_guess)
            )
    return copies


def read_report(path: Path, report: str) -> pd.DataFrame:
    """Every row of one report in the file."""
    if not (parts := [copy.rows for copy in read_copies(path) if copy.report == report]):
        raise BadInput(Fault(f"it holds no {report} report", str(path)))
    return pd.concat(parts, ignore_index=True)


def _require_last_row(data: bytes, label: str) -> None:
    """A download that stops within a row may leave 5 of a price of 50."""
    before, last = [b"", *data[-_HEADER_BYTES:].split(b"\n")][-2:]
    # A last row that does not begin as data does, with a digit, is a person's note.
    if re.match(rb'[ "]*\d', last) and _commas(last) < min(_commas(before), _commas(data)):
        cause = "the file stops within this row; download it again"
        raise BadInput(Fault(cause, label, data.count(b"\n") + 1))


def _commas(data: bytes) -> int:
    """Those between the cells of the first line."""
    line = data[:_HEADER_BYTES].split(b"\n")[0]
    return re.sub(rb'"[^"]*"', b"", line).count(b",") if b";" not in line else 0


def _typed(sheets: list[pd.DataFrame], report: str) -> pd.DataFrame:
    spec, cells = REPORTS[report], pd.concat(sheets, ignore_index=True)
    faults: list[Fault] = []

    def fault(wrong: pd.Series, name: str, causes: pd.Series) -> None:
        header = next(theirs for theirs, ours in spec.columns.items() if ours == name)
        for n in cells.index[wrong][:SHOWN_FAULTS]:
            faults.append(Fault(causes[n], cells["file"][n], int(cells["row"][n]), header))

    rows = cells.filter(["written"]).copy()
    for name in dict.fromkeys(spec.texts.values()):
        rows[name] = cells[name].str.strip().replace("", None) if name in cells else None
    for name in dict.fromkeys(spec.numbers.values()):
        rows[name], causes = _numbers(cells[name]) if name in cells else (np.nan, pd.Series())
        if len(causes):
            fault(causes.notna(), name, causes)
    if "at" in rows and len(rows):
        rows["at"], causes = _times(rows.assign(file=cells["file"]), report)
        causes = causes.astype(object).mask(causes.isna() & rows["at"].isna(), "it is blank")
        fault(causes.notna(), "at", causes)
    if faults:
        raise BadInput(*faults)
    return rows.drop(columns="zone_name", errors="ignore")


def _file_days(rows: pd.DataFrame, report: str, label: str) -> pd.Series | str:
    """The daily file that each row belongs in. The rows say which; the name only if they cannot."""
    named = pd.to_datetime(Path(label).name[:8], format="%Y%m%d", errors="coerce")
    if report == "generator" or not len(rows):
        return UNDATED
    if report == "biddata_ucdata":
        return UNDATED if pd.isna(named) else f"{named:%Y%m%d}"
    local = rows["at"].dt.tz_convert(TIMEZONE).dt.tz_localize(None)
    if report == "lfweather":
        # A file's last forecast is for the day after its own.
        unstated = local.max() - _DAY if pd.isna(named) else named
        code, cells = pd.factorize(rows["issued"].fillna(""))
        stated = parse_clock_times(list(cells))[0].reindex(range(len(cells))).fillna(unstated)
        local = stated.take(code)
    elif report == "biddata_genbids":
        return f"{local.median():%Y%m}01"
    elif report == "isolf":
        return f"{local.min():%Y%m%d}"
    elif (
        pd.notna(named) and local.between(named, named + _DAY).all() and local.min() < named + _DAY
    ):
        return f"{named:%Y%m%d}"
    elif REPORTS[report].stamps == "end":
        local -= pd.Timedelta(seconds=1)
    code, days = pd.factorize(local.dt.normalize())
    return pd.Series(days.strftime("%Y%m%d")[code], rows.index)


def _members(path: Path) -> Iterator[tuple[str, bytes, datetime | None]]:
    """Each file's label and bytes, and when an archive says that it was written."""
    suffix = path.suffix.lower()
    if suffix not in (".zip", ".xlsx", *_TEXT):
        yield str(path), b"", None
        return
    limits.require_small(path, str(path))
    try:
        if suffix == ".xlsx":
            headers = {theirs for spec in REPORTS.values() for theirs in spec.texts}
            sheet = read_sheet(path, str(path), headers)
            yield str(path), sheet.cells.to_csv(index=False).encode(), None
        elif suffix in _TEXT:
            yield str(path), path.read_bytes(), None
        else:
            yield from _unzipped(path)
    except BadInput:
        if _hinted(str(path)):
            raise
        yield str(path), b"", None


def _unzipped(path: Path) -> Iterator[tuple[str, bytes, datetime | None]]:
    try:
        with zipfile.ZipFile(path) as archive:
            limits.require_unzips_small(archive, str(path))
            members = [
                member
                for member in sorted(archive.infolist(), key=lambda member: member.filename)
                if member.filename.lower().endswith(_TEXT) and "__MACOSX" not in member.filename
            ]
            if not members:
                raise BadInput(Fault("it holds no daily report", str(path)))
            for member in members:
                written = pd.to_datetime(
                    "{}-{}-{} {}:{}".format(*member.date_time),
                    format="%Y-%m-%d %H:%M",
                    errors="coerce",
                )
                yield f"{path}/{member.filename}", archive.read(member), written
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise BadInput(Fault(f"cannot be unpacked: {error}", str(path))) from None


def _key(header: str) -> str:
    """`Dispatch MW1` and `Dispatch $/MW1` differ only in their punctuation."""
    header = header.strip(' "')
    return plain(header.replace("$/MW", "price", header.lower().startswith("dispatch")))


_KEYS = {
    report: {_key(theirs): name for theirs, name in spec.columns.items()}
    for report, spec in REPORTS.items()
}


def _hinted(label: str) -> str | None:
    """The report that a file's name suggests, as in `20190101pal (1).csv`."""
    found = re.match(r"\d{8}[a-z_]+?(?=_csv|[^a-z_])", Path(label).name, re.IGNORECASE)
    return report_of(f"{found[0]}.csv") if found else None


def _fitting(data: bytes, label: str) -> list[str]:
    """The reports whose columns the header has. Failing any, the one that the name suggests."""
    top = data[:_HEADER_BYTES].replace(b"\0", b"").decode("ascii", "ignore")
    if (
        re.match(r'"?\d\d/\d\d/\d{4}', top)
        and "lbmp" in _KEYS.get(_hinted(label) or "", {}).values()
    ):
        top = _PRICE_HEADER
    for line in [line for line in top.splitlines() if line.strip()][: text.HEADER_WITHIN]:
        header = {_key(cell) for cell in re.split(f"[{text.DELIMITERS}]", line)}
        matched = {
            report: len(found)
            for report, keys in _KEYS.items()
            if (found := {keys[key] for key in header & keys.keys()})
            >= set(keys.values()) - set(REPORTS[report].optional)
        }
        if matched:
            return [report for report, count in matched.items() if count == max(matched.values())]
    return [hinted] if (hinted := _hinted(label)) else []


def _chosen(fitting: list[str], cells: pd.DataFrame, label: str) -> tuple[str, bool]:
    """NYISO's price reports share a header, so their rows tell them apart where they can."""
    if len(fitting) == 1:
        return fitting[0], False
    names, hinted = set(cells["name"].str.strip().unique()), _hinted(label)
    is_zonal = bool(names & set(ZONES)) or names <= set(PROXIES)
    place = "zone" if is_zonal else "gen"
    clocks = parse_clock_times(list(cells["at"].unique()))
    markets = {report.split("_")[0] for report in fitting}
    parts = map(str.lower, reversed(Path(label).parts[-3:]))
    said = next((m for part in parts for m in sorted(markets) if m in part), None)
    if "realtime" in markets and any((clock.dt.minute > 0).any() for clock in clocks[:2]):
        return f"realtime_{place}", False
    # Dispatches are minutes apart, so hourly rows are not those, whatever the file is called.
    if said == "realtime" and "rtlbmp" in markets and cells["at"].nunique() > 1:
        return f"rtlbmp_{place}", False
    if hinted in fitting and (not is_zonal or hinted.endswith("zone")):
        return hinted, False
    return f"{said or 'damlbmp'}_{place}", said is None and len(markets) > 1


def _cells(data: bytes, label: str, spec: Report) -> pd.DataFrame:
    ours = {_key(theirs): name for theirs, name in spec.columns.items()}
    if "lbmp" in spec.values and re.match(rb'"?\d\d/\d\d/\d{4}', data):
        data = _PRICE_HEADER.encode() + b"\n" + data
    cells = _as_published(data, ours)
    if cells is None:
        decoded = re.sub(r"(?i)(Dispatch )\$/MW", r"\1price", text.decoded(data, label))
        sheet = text_sheet(decoded.encode(), label, ours)
        cells = sheet.cells.loc[:, sheet.cells.columns.isin(ours)].rename(columns=ours)
        cells = cells.loc[:, ~cells.columns.duplicated()]
        numbers = [name for name in cells if name in spec.numbers.values()]
        if decimal_mark(pd.unique(cells[numbers].to_numpy().ravel()), sheet.delimiter) == ",":
            cells[numbers] = cells[numbers].apply(
                lambda c: c.str.replace(".", "").str.replace(",", ".")
            )
    for theirs, name in spec.columns.items():
        if name not in cells and name not in spec.optional:
            raise BadInput(Fault("this column is missing", label, 1, theirs))
    return cells.assign(file=label, row=cells.index)


def _as_published(data: bytes, ours: dict[str, str]) -> pd.DataFrame | None:
    """The quick way, for a file that no one has saved again. None for any other."""
    header = data[: data.find(b"\n")].decode("latin-1").rstrip(", \r").replace('"', "").split(",")
    names = {f"f{n}": ours[_key(name)] for n, name in enumerate(header) if _key(name) in ours}
    if len(names) < 3 or not data.isascii() or len(set(names.values())) < len(names):
        return None
    with suppress(pa.ArrowException):
        table = csv.read_csv(
            io.BytesIO(data),
            csv.ReadOptions(skip_rows=1, autogenerate_column_names=True, use_threads=False),
            convert_options=csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        if table.num_columns == len(header):
            cells = table.select(list(names)).to_pandas().rename(columns=names)
            first = cells.iloc[:, 0].str.strip()
            if not ((first == "") | (first == header[0])).any():
                return cells.set_axis(pd.RangeIndex(2, len(cells) + 2))
    return None


def _numbers(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    cells = cells.str.strip().replace(["", "null"], None)
    with suppress(pa.ArrowException):
        values = pd.Series(pa.array(cells).cast(pa.float64()).to_numpy(zero_copy_only=False))
        if (values.abs() <= limits.LARGEST_NUMBER).sum() == cells.notna().sum():
            return values, pd.Series()
    parsed, causes = {}, {}
    for cell in cells.dropna().unique():
        try:
            parsed[cell] = parse_number(cell, ".")
        except ValueError as error:
            causes[cell] = f"{cell!r} {error}"
    return cells.map(parsed).astype(float), cells.map(causes)


def _times(rows: pd.DataFrame, report: str) -> tuple[pd.Series, pd.Series]:
    """Stamps are Eastern wall-clock time, but UTC in the bid data.

    Without a time zone column, only the order of the rows tells the two autumn hours apart.
    """
    code, distinct = pd.factorize(rows["at"].fillna(""))
    clock = pd.Series(pd.NaT, range(len(distinct)), dtype="datetime64[us]")
    for form in _FORMS:
        with suppress(ValueError):
            clock = pd.Series(pd.to_datetime(distinct, format=form).as_unit("us"))
            break
    causes: dict[int, str] = {}
    if clock.isna().any():
        local, aware, causes = parse_clock_times(list(distinct))
        zone = "UTC" if report == "biddata_genbids" else TIMEZONE
        clock = pd.concat([local, aware.dt.tz_convert(zone).dt.tz_localize(None)]).reindex(
            clock.index
        )
    wall, why = clock.take(code).set_axis(rows.index), pd.Series(code, rows.index).map(causes)
    if report == "biddata_genbids":
        return wall.dt.tz_localize("UTC"), why
    is_summer = np.ones(len(rows), dtype=bool)
    twice = (
        wall.dt.tz_localize(TIMEZONE, ambiguous="NaT", nonexistent="shift_forward").isna()
        & wall.notna()
    )
    if twice.any():
        keys = [rows[name][twice] for name in ("file", "name", "version") if name in rows]
        keys = [key.fillna(0) if key.name == "version" else key for key in keys]
        keys.append(wall[twice].dt.year)
        step = wall[twice].groupby(keys).diff()
        went_back = (step < pd.Timedelta(0)) | (
            (step == pd.Timedelta(0)) & (wall[twice].dt.minute == 0)
        )
        named = rows["zone_name"][twice] if "zone_name" in rows else pd.Series(None, step.index)
        is_summer[twice] = np.where(
            named.notna(), named == "EDT", ~went_back.groupby(keys).cummax()
        )
    at = wall.dt.tz_localize(TIMEZONE, ambiguous=is_summer, nonexistent="shift_forward")
    return at.dt.tz_convert("UTC"), why
