"""Reading and judging bids before their market closes, for `submit` and the service alike."""

import re
from dataclasses import replace
from datetime import date

import pandas as pd

from bidtobill.assets.bids import floored
from bidtobill.formats.case.case import Case
from bidtobill.formats.case.cells import FILE, ROW, typed
from bidtobill.formats.case.entries import names_unit, units_after
from bidtobill.formats.case.history import bid_close
from bidtobill.formats.case.relations import faults_at, table_faults
from bidtobill.formats.case.sheets import Sheet
from bidtobill.formats.case.snapshot import rows_for, snapshot_tables
from bidtobill.formats.lake.earlier import Earlier
from bidtobill.market.bidding.close import BID_TYPES, bidder, judged, real_time_notice
from bidtobill.market.bidding.confirmation import other_parties
from bidtobill.market.bidding.reoffer import refusals
from bidtobill.market.bidding.status import Status, in_hours
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.fleet import Fleet
from bidtobill.market.inputs import Inputs
from bidtobill.market.offers import Offers, steps_in
from bidtobill.market.schema import Snapshot, Tables, stacked
from bidtobill.market.tables import CASE_TABLES, LAKE_TABLES
from bidtobill.market.timed import in_force
from bidtobill.verbs.query import sql

BID_TYPE = {bid_type.table: bid_type for bid_type in BID_TYPES}
# The first of these columns that a file has says what it holds.
_TABLE_WITH = {
    "confirms": "confirmations",
    "generator": "offers",
    "transaction": "transactions",
    "lse": "demand_reductions",
    "bid": "load_bids",
}
COLUMNS = frozenset(column for name in _TABLE_WITH.values() for column in CASE_TABLES[name].names)
FORMATS = "send CSV, an .xlsx workbook or Parquet, with a row of column names and one for each bid"
_HELD_SNAPSHOTS = 32
_INERT = re.compile(r"\A'(?=[=+@-])")


class Book:
    """What bids are judged against. Each part of the case is read once."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._tables: Tables = {}
        self._inputs: dict[tuple[Snapshot, date], Inputs] = {}

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = self.case.table(name)
        return self._tables[name]

    def inputs(self, snapshot: Snapshot, when: date) -> Inputs:
        if (snapshot, when) not in self._inputs:
            case = self.case
            tables = snapshot_tables(case, snapshot, case.day(when))
            if len(self._inputs) >= _HELD_SNAPSHOTS:
                del self._inputs[next(iter(self._inputs))]
            self._inputs[snapshot, when] = Inputs(snapshot, when, case.config, case.tariff, tables)
        return self._inputs[snapshot, when]

    def add(self, name: str, rows: pd.DataFrame) -> None:
        """Take up rows that have just been written into the case."""
        self._tables.pop(name, None)
        for key, inputs in list(self._inputs.items()):
            is_early = self._is_before_its_unit(name, rows, inputs.date)
            self._inputs[key] = _with_rows(inputs, name, rows[~is_early])

    def _is_before_its_unit(self, name: str, rows: pd.DataFrame, when: date) -> pd.Series:
        generators = self.table("generators")
        if generators["entered_at"].isna().all():
            return pd.Series(False, rows.index)
        later = units_after(generators, bid_close(self.case, self.case.day(when)))
        return names_unit(self.case, name, rows, later)

    def read(self, sheet: Sheet, senders: pd.DataFrame) -> tuple[str, pd.DataFrame]:
        """The table that the sheet holds, and its rows, by their numbers in it.

        `senders` has the `participant` and `submitted_at` of each.
        """
        cells = _as_named(sheet.cells.drop(columns="submitted_at", errors="ignore"))
        name = next((table for column, table in _TABLE_WITH.items() if column in cells), None)
        if name is None or not len(cells):
            cause = "it holds no offers, load bids, transactions, reductions or confirmations"
            raise BadInput(Fault(f"{cause}; {FORMATS}", sheet.file))
        if "participant" not in cells:
            cells = cells.assign(participant=senders["participant"])
        table = CASE_TABLES[name]
        rows, faults = typed(replace(sheet, cells=cells), table, self.case.config.timezone)
        rows = rows.set_axis(pd.Index(rows[ROW].to_numpy()))
        sender = senders["participant"].reindex(rows.index)
        rows["participant"] = rows["participant"].fillna(sender)
        rows["submitted_at"] = senders["submitted_at"].reindex(rows.index)
        # The sender gave no time stamp, so a repeated row's fault does not speak of one.
        faults += (
            replace(fault, cause=fault.cause.replace(", submitted_at", ""))
            for fault in table_faults(rows, table, self.table)
        )
        others = rows[rows["participant"] != sender]
        faults += faults_at(
            others, "participant", lambda r: f"this is {sender[r[ROW]]}'s submission"
        )
        if not faults and name in BID_TYPE and self.table("generators")["entered_at"].notna().any():
            for when, own in rows.groupby(self.days(rows, rows["submitted_at"])):
                early = own[self._is_before_its_unit(name, own, when)]
                cause = f"the unit was registered after bids for {when} closed"
                faults += faults_at(early, BID_TYPE[name].resource, cause)
        if faults:
            raise BadInput(*faults)
        if name == "transactions":
            # Whatever its file says, a bidder does not speak for another's generator.
            rows["confirmed"] &= self.other_parties(rows).isna().all(axis=1)
        return name, rows.drop(columns=[FILE, ROW])

    def other_parties(self, transactions: pd.DataFrame) -> pd.DataFrame:
        case = self.case
        tables = {name: self.table(name) for name in ("generators", "buses", "hubs", "proxies")}
        registry = Inputs("day_ahead", case.config.first_day, case.config, case.tariff, tables)
        return other_parties(registry, transactions)

    def confirmed_by(self, words: pd.DataFrame, file: str) -> pd.DataFrame:
        """The transactions that one participant's confirmations are for."""
        participant, now = words[["participant", "submitted_at"]].iloc[0]
        bids = self.table("transactions")
        bids = bids[bids["transaction"].isin(words["confirms"]) & ~(bids["submitted_at"] > now)]
        bids = bids[(self.other_parties(bids) == participant).any(axis=1)]
        if unknown := sorted(set(words["confirms"]) - set(bids["transaction"])):
            causes = (
                f"no transaction {name!r} is bid at a generator of {participant}'s"
                for name in unknown
            )
            raise BadInput(*(Fault(cause, file, column="confirms") for cause in causes))
        return bids

    def days(self, bids: pd.DataFrame, now: pd.Series | pd.Timestamp) -> pd.Series:
        """The day that each bid is for; for a standing one, the first that is open to it."""
        case = self.case

        def date_of(times: pd.Series) -> pd.Series:
            return times.dt.tz_convert(case.config.timezone).dt.tz_localize(None).dt.normalize()

        at = pd.Series(now, bids.index, dtype=bids["submitted_at"].dtype)
        today = date_of(at)
        close = case.tariff["bids.day_ahead_close"]
        closes = today.map({day: case.day(day.date()).at(close) for day in today.unique()})
        day = today + pd.to_timedelta(1 + (at > closes), unit="D")
        first, last = date_of(bids["valid_from"]), date_of(bids["expires_at"] - pd.Timedelta("1us"))
        day = day.mask(day < first, first)
        return date_of(bids["interval_start"]).fillna(day.mask(day > last, last)).dt.date

    def judge(
        self,
        name: str,
        bids: pd.DataFrame,
        snapshot: Snapshot,
        when: date,
        now: pd.Timestamp,
        confirmations: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Those of the bids that are for this market, with the `status` that its close would give.

        `confirmations` are ones that the case does not hold yet.
        """
        bid_type, inputs = BID_TYPE[name], self.inputs(snapshot, when)
        if confirmations is not None:
            inputs = _with_rows(inputs, "confirmations", confirmations)
        if not len(bids := _within(bids, inputs)):
            return bids.assign(status="", reason="")
        if name == "demand_reductions":
            inputs = _with_rows(inputs, name, bids)
        # The Net Benefits Test reads a month of the lake, and few bids are held to its floor.
        if name == "demand_reductions" or inputs["generators"]["demand_side"].any():
            inputs = floored(inputs, Earlier(self.case.lake, "pass_6", when))[0]
        # A name belongs to whoever used it first.
        rivals = bids[:0] if name == "offers" else inputs[name]
        rivals = rivals[rivals[bid_type.resource].isin(bids[bid_type.resource])]
        found = judged(bid_type, stacked([rivals, bids]).reset_index(drop=True), inputs)
        found = found.iloc[len(rivals) :].set_axis(bids.index)
        if name == "offers":
            found = found.assign(participant=bidder(found, inputs))
            posted_at = inputs.day.plus(-1).at(inputs.tariff["bids.posting_time"])
            if snapshot == "real_time" and now >= posted_at:
                found = self._reoffered(found, inputs)
        return found

    def _reoffered(self, offers: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
        """BP-7, as soon as the day-ahead schedules are posted."""
        valid = offers[offers["status"] == Status.EVALUATING]
        sold, awards = (
            LAKE_TABLES[view].conform(
                sql(self.case.path, f"FROM {view} WHERE market_day = $1 {only}", [inputs.date])
            )
            for view, only in (("da_offers", ""), ("da_schedules", "AND kind = 'generator'"))
        )
        if not len(valid) or not len(awards):
            return offers
        fleet, starts, steps = Fleet.of(inputs), inputs.day.intervals, steps_in(valid, sold)
        was = Offers.of(sold, fleet, starts, steps)
        awarded = in_force(awards, "resource", starts, fleet.names)
        causes: dict[object, str] = {}
        hours: dict[object, str] = {}
        # Each version is tried as if it were the last.
        turn = valid.groupby("generator")["submitted_at"].rank("dense", na_option="top")
        for _, version in valid.groupby(turn):
            held = in_force(version, "generator", starts, fleet.names, real_time_notice(inputs))
            why = refusals(held, Offers.held(held, steps), was, awarded, fleet, starts, inputs)
            at = (why != "") & held.present
            causes |= zip(version.index[held.rows[at]], why[at], strict=True)
            for row in set(held.rows[at]):
                points = (at & (held.rows == row)).any(axis=0)
                hours[version.index[row]] = in_hours(starts[points], inputs.day)
        cause = pd.Series(causes, dtype="str").reindex(offers.index)
        fails = cause.notna() & offers["interval_start"].notna()
        when = pd.Series(hours, dtype="str").reindex(offers.index)
        said = cause.where(fails, "warning: refused " + when + ": " + cause)
        return offers.assign(
            status=offers["status"].mask(fails, Status.FAILED.value),
            reason=said.fillna(offers["reason"].astype("str")),
        )


def _as_named(cells: pd.DataFrame) -> pd.DataFrame:
    """A download puts ' before a name that begins like a formula. Sent back, it is that name."""
    if not any(isinstance(cell, str) and _INERT.match(cell) for cell in cells.to_numpy().flat):
        return cells
    return cells.replace(_INERT, "", regex=True)


def _within(rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    if "interval_start" in rows:
        start = rows["interval_start"]
        rows = rows[start.isna() | ((start >= inputs.day.start) & (start < inputs.day.end))]
    return rows_for(rows, inputs.snapshot, inputs.day)


def _with_rows(inputs: Inputs, name: str, rows: pd.DataFrame) -> Inputs:
    if inputs.snapshot not in CASE_TABLES[name].snapshots:
        return inputs
    if not len(rows := _within(rows, inputs)):
        return inputs
    longer = stacked([inputs[name], rows[CASE_TABLES[name].names]]).reset_index(drop=True)
    return replace(inputs, tables={**inputs.tables, name: longer})
