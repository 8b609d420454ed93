"""Reading NYISO's reports as published: daily CSV files, or monthly zips of them."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from bidtobill.formats import limits
from bidtobill.formats.case import text
from bidtobill.formats.case.numbers import decimal_mark, parse_number
from bidtobill.formats.case.sheets import plain, read_sheet, text_sheet
from bidtobill.formats.case.times import parse_clock_times
from bidtobill.formats.nyiso.names import ZONES
from bidtobill.market.errors import SHOWN_FAULTS, BadInput, Fault
from pyarrow import csv

TIMEZONE = "America/New_York"
_FILE = re.compile(r"(\d{8})([a-z_]+?)(?:_csv)?\.(csv|zip|xlsx)", re.IGNORECASE)
_FORMS = ("%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%m/%d/%Y", "%d%b%Y:%H:%M:%S")


@dataclass(frozen=True)
class Report:
    """`texts` and `numbers` map NYISO's headers to our names; several may map to one."""

    texts: dict[str, str]
    numbers: dict[str, str]
    optional: tuple[str, ...] = ("zone_name",)

    @property
    def columns(self) -> dict[str, str]:
        return self.texts | self.numbers


def _series(prefix: str, name: str, count: int) -> dict[str, str]:
    return {f"{prefix}{n}": f"{name}_{n}" for n in range(1, count + 1)}


_STAMP = {"Time Stamp": "at", "Time Zone": "zone_name"}
_NAMED = _STAMP | {"Name": "name"}
_LBMP = Report(
    _NAMED,
    {
        "PTID": "ptid",
        "LBMP ($/MWHr)": "lbmp",
        "Marginal Cost Losses ($/MWHr)": "losses",
        "Marginal Cost Congestion ($/MWHr)": "congestion",
        # Older files cut this header short.
        "Marginal Cost Congestion ($/MWH": "congestion",
    },
)
_BID_LOAD = (
    "Energy Bid Load",
    "Bilateral Load",
    "Price Cap Load",
    "Virtual Load",
    "Virtual Supply",
)
REPORTS = {
    "pal": Report(_NAMED, {"Load": "mw"}),
    "palIntegrated": Report(_NAMED, {"Integrated Load": "mw"}),
    "isolf": Report(_STAMP, {zone.title(): zone for zone in ZONES}),
    "lfweather": Report(
        {"Vintage Date": "at", "Vintage": "vintage", "Station ID": "name"},
        {"Max Temp": "high_f", "Min Temp": "low_f", "Max Wet Bulb": "wet_bulb_f"},
    ),
    "zonalBidLoad": Report(_NAMED, {name: name.lower().replace(" ", "_") for name in _BID_LOAD}),
    "rtfuelmix": Report(_STAMP | {"Fuel Category": "name"}, {"Gen MW": "mw", "Gen MWh": "mw"}),
    "ExternalLimitsFlows": Report(
        _STAMP | {"Interface Name": "name"},
        {
            "Flow (MWH)": "mw",
            "Positive Limit (MWH)": "limit_mw",
            "Negative Limit (MWH)": "negative_mw",
        },
    ),
    **dict.fromkeys(
        ("damlbmp_zone", "damlbmp_gen", "damlbmp_gen_refbus", "realtime_zone", "realtime_gen"),
        _LBMP,
    ),
    "biddata_genbids": Report(
        {
            "Masked Gen ID": "name",
            "Date Time": "at",
            "Market": "market",
            "Zero Start-Up Cost": "free_start",
            "Masked Bidder ID": "bidder",
        },
        {
            "Duration": "hours",
            "Upper Oper Limit": "uol_mw",
            "Emer Oper Limit": "emergency_uol_mw",
            "Bid SCHD Type Id": "mode",
            "Fixed Min Gen MW": "min_gen_mw",
            "Fixed Min Gen Cost": "min_gen_cost",
            **_series("Dispatch MW", "mw", 12),
            **_series("Dispatch $/MW", "price", 12),
            **_series("Self Commit MW", "self_mw", 4),
            "10 Min Non-Synch Cost": "nonsync_price",
            "10 Min Spin Cost": "spin_price",
            "30 Min Non-Synch Cost": "off_line_thirty_price",
            "30 Min Spin Cost": "thirty_price",
            "Regulation MW": "regulation_mw",
            "Regulation Cost": "regulation_price",
            "Regulation Movement Cost": "movement_price",
        },
        optional=("movement_price",),
    ),
    "biddata_ucdata": Report(
        {"Masked Gen ID": "name"},
        {
            "Min Run Time": "min_run_h",
            "Min Down Time": "min_down_h",
            "Max Stops per Day": "max_stops_per_day",
            "Start Up Notification": "notice_h",
            **_series("Start Up bid Time ", "off_h", 6),
            **_series("Start Up bid Cost ", "startup_cost", 6),
        },
    ),
}
_BY_LOWER = {name.lower(): name for name in REPORTS}


def report_of(path: Path | str) -> str | None:
    found = _FILE.fullmatch(Path(path).name)
    return _BY_LOWER.get(found[2].lower()) if found else None


def read_report(path: Path, report: str) -> pd.DataFrame:
    """Every row, with `file_day`, and `at` in UTC where the report has times."""
    spec = REPORTS[report]
    sheets = [_cells(data, label, spec) for label, data in _members(path)]
    if not sheets:
        raise BadInput(Fault("it holds no daily report", str(path)))
    cells = pd.concat(sheets, ignore_index=True)
    faults: list[Fault] = []

    def fault(wrong: pd.Series, name: str, causes: pd.Series) -> None:
        header = next(theirs for theirs, ours in spec.columns.items() if ours == name)
        for n in cells.index[wrong][:SHOWN_FAULTS]:
            faults.append(Fault(causes[n], cells["file"][n], int(cells["row"][n]), header))

    rows = cells[["file_day"]].copy()
    for name in dict.fromkeys(spec.texts.values()):
        rows[name] = cells[name].str.strip().replace("", None) if name in cells else None
    for name in dict.fromkeys(spec.numbers.values()):
        rows[name], causes = _numbers(cells[name]) if name in cells else (np.nan, pd.Series())
        if len(causes):
            fault(causes.notna(), name, causes)
    if "at" in rows:
        rows["at"], causes = _times(rows.assign(file=cells["file"]), report)
        fault(causes.notna(), "at", causes)
    if faults:
        raise BadInput(*faults)
    return rows.drop(columns="zone_name", errors="ignore")


def _members(path: Path) -> Iterator[tuple[str, bytes]]:
    limits.require_small(path, str(path))
    if path.suffix.lower() == ".xlsx":
        sheet = read_sheet(path, str(path), REPORTS[str(report_of(path))].columns)
        yield str(path), sheet.cells.to_csv(index=False).encode()
    elif path.suffix.lower() == ".csv":
        yield str(path), path.read_bytes()
    else:
        try:
            with zipfile.ZipFile(path) as archive:
                limits.require_unzips_small(archive, str(path))
                for name in sorted(archive.namelist()):
                    if report_of(name) and "__MACOSX" not in name:
                        yield f"{path}/{name}", archive.read(name)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise BadInput(Fault(f"cannot be unpacked: {error}", str(path))) from None


def _key(header: str) -> str:
    """`Dispatch MW1` and `Dispatch $/MW1` differ only in their punctuation."""
    return plain(header.replace("$/MW", "price", header.lower().startswith("dispatch")))


def _cells(data: bytes, label: str, spec: Report) -> pd.DataFrame:
    ours = {_key(theirs): name for theirs, name in spec.columns.items()}
    if spec is _LBMP and re.match(rb'"?\d\d/\d\d/\d{4}', data):
        data = ",".join(["Time Stamp", "Name", *list(spec.numbers)[:4]]).encode() + b"\n" + data
    cells = _as_published(data, ours)
    if cells is None:
        decoded = re.sub(r"(?i)(Dispatch )\$/MW", r"\1price", text.decoded(data, label))
        sheet = text_sheet(decoded.encode(), label, ours)
        cells = sheet.cells.loc[:, sheet.cells.columns.isin(ours)].rename(columns=ours)
        numbers = [name for name in cells if name in spec.numbers.values()]
        if decimal_mark(pd.unique(cells[numbers].to_numpy().ravel()), sheet.delimiter) == ",":
            cells[numbers] = cells[numbers].apply(
                lambda c: c.str.replace(".", "").str.replace(",", ".")
            )
    for theirs, name in spec.columns.items():
        if name not in cells and name not in spec.optional:
            raise BadInput(Fault("this column is missing", label, 1, theirs))
    return cells.assign(file=label, row=cells.index, file_day=Path(label).name[:8])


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
        keys = [rows[name][twice] for name in ("file", "name") if name in rows]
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
