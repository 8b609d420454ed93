"""What the load forecast may learn from: load and weather, as known in time."""

import hashlib
from contextlib import suppress

import pandas as pd
import pyarrow as pa
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.fingerprints import file_states
from bidtobill.formats.case.sheets import files_in, listing, plain
from bidtobill.formats.files import replacing
from bidtobill.formats.lake.software import software
from bidtobill.market.clock import MarketDay
from bidtobill.market.inputs import weather_deadline
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import CASE_TABLES

RECENT_DAYS = 16
_WORTH_KEEPING_DAYS = 366
# The example's generator has a history for any date, and needs little of it.
_GENERATED_DAYS = 120
_MOST_OF_A_DAY_H = 18


def bid_close(case: Case, day: MarketDay) -> pd.Timestamp:
    return day.plus(-1).at(case.tariff["bids.day_ahead_close"])


def weather_close(case: Case, day: MarketDay) -> pd.Timestamp:
    return day.plus(-1).at(weather_deadline(case.config.settings, case.tariff))


def history_days(case: Case) -> int:
    return _GENERATED_DAYS if case.config.generator else case.tariff["forecast.history_days"]


def forecast_inputs(case: Case, day: MarketDay, days: int = RECENT_DAYS) -> Tables:
    """Hourly zonal load and weather over the days before `day`, as known in time for it."""
    close, first = bid_close(case, day), day.plus(-days).start
    windows = dict.fromkeys(["weather", "hourly_weather"], (first, day.plus(6).end))
    older = []
    if days > _WORTH_KEEPING_DAYS and case.config.generator is None:
        # Each day of a month reads the same years, up to the eve of its first day's close.
        month = day.plus(-day.date.day - 1).start
        older, first = [_kept_hourly(case, first, month)], month
    tables = case.tables({"actual_load": (first, close), **windows})
    load = stacked([*older, _hourly(case, tables["actual_load"], first)])
    weather, by_hour = tables["weather"], tables["hourly_weather"]
    if len(lacking := by_hour[~by_hour["station"].isin(weather["station"].unique())]):
        weather = stacked([weather, _daily(lacking, case.config.timezone)])
    deadline = weather_close(case, day)
    by_hour = _known(by_hour, pd.Timedelta(hours=1), deadline)
    return {
        "load_history": load,
        "weather": _known(weather, pd.Timedelta(days=1), deadline),
        **({"hourly_weather": by_hour} if len(by_hour) else {}),
    }


def _hourly(case: Case, rows: pd.DataFrame, first: pd.Timestamp) -> pd.DataFrame:
    load = rows.dropna(subset="interval_start").sort_values("interval_start")
    hour = first + (load["interval_start"] - first).dt.floor("h")
    # Years of rows are slow to group by name, so that is done once.
    named = load.groupby([hour, "zone", "participant"])
    by = named.ngroup()
    until = load["interval_start"].groupby(by).shift(-1).fillna(hour + pd.Timedelta(hours=1))
    seconds = (until - load["interval_start"]).dt.total_seconds()
    if case.averages_rows:
        hourly = load.groupby(by)["mw"].mean()
    else:
        hourly = ((load["mw"] * seconds).groupby(by).sum() / seconds.groupby(by).sum()).rename("mw")
    hourly.index = named.size().index
    return hourly.groupby(["interval_start", "zone"]).sum().round(3).reset_index()


def _kept_hourly(case: Case, first: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """Years of five-minute load take longer to read than a day takes to clear.

    So their hours are kept in `CASE/.cache`, under a hash of all that they come from.
    """
    terms = first, end, case.averages_rows, case.config.timezone, software()[0]
    digest, entries = hashlib.sha256(repr(terms).encode()), listing(case.path)
    path, states = None, file_states(case)
    with suppress(OSError, pa.ArrowException):
        for name in ("actual_load", "buses"):
            for file in files_in(entries.get(plain(name), [])):
                with file.open("rb") as opened:
                    digest.update(hashlib.file_digest(opened, "sha256").digest())
        path = case.path / ".cache" / f"load-{digest.hexdigest()}.parquet"
        return pd.read_parquet(path, page_checksum_verification=True)
    hourly = _hourly(case, case.table("actual_load", (first, end)), first)
    with suppress(OSError):
        if path and len(hourly) and file_states(case) == states:
            for outdated in path.parent.glob("load-*.parquet"):
                outdated.unlink()
            with replacing(path) as temporary:
                hourly.to_parquet(temporary, write_page_checksum=True)
    return hourly


def _known(rows: pd.DataFrame, length: pd.Timedelta, deadline: pd.Timestamp) -> pd.DataFrame:
    known_at = rows["issued_at"].fillna(rows["interval_start"] + length)
    return rows.assign(issued_at=known_at)[known_at <= deadline]


def _daily(rows: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """LF-5: highs and lows, from each forecast or set of observations that covers most of a day."""
    midnight = rows["interval_start"].dt.tz_convert(timezone).dt.normalize()
    by_day = rows.groupby(["station", midnight, "issued_at"], dropna=False)["temperature_f"]
    days = by_day.agg(high_f="max", low_f="min", hours="count").reset_index()
    return CASE_TABLES["weather"].conform(days[days["hours"] >= _MOST_OF_A_DAY_H])
