"""ST-1, ST-2 and ST-4: energy, in two settlements."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import SAME_MW, Floats
from bidtobill.market.reserves import PRODUCTS
from bidtobill.market.schema import stacked
from bidtobill.market.settlement.book import PICKUPS, POSITION, Book
from bidtobill.market.settlement.lines import NONE, Lines, at_lbmp, lines
from bidtobill.market.tables.real_time import ASSISTANCE, IN_KIND, ISO_INTERCHANGE
from bidtobill.market.timed import in_force
from bidtobill.market.transactions import delivery_points, endpoints, serves_load


def day_ahead_energy(book: Book, ledger: Lines) -> Lines:
    """ST-1: each schedule at the LBMP of its bus, zone or proxy."""
    schedules = book.results["da_schedules"]
    return _scheduled(book, schedules[~schedules["kind"].isin(["bilateral", "demand_reduction"])])


def demand_reduction(book: Book, ledger: Lines) -> Lines:
    """ST-4: the LSE is paid for the scheduled reduction at its bus."""
    schedules = book.results["da_schedules"]
    return _scheduled(book, schedules[schedules["kind"] == "demand_reduction"])


def reduction_incentive(book: Book, ledger: Lines) -> Lines:
    """ST-4: the provider is paid on the lesser of what was scheduled and what was verified."""
    rows = book.results["da_demand_reductions"].rename(
        columns={"bid": "resource", "bus": "location"}
    )
    if not len(rows):
        return NONE
    by = ["participant", "resource", "location"]
    who = rows[by].drop_duplicates().assign(location_type="bus")
    verified = book.measured("da", "verified_reductions", "bid", who["resource"].unique())
    bid = verified.keys.get_indexer(who["resource"])
    scheduled_mw = book.grid("da", rows, by, who, "mw")
    whole_bid_mw = book.grid(
        "da", rows, ["resource"], verified.keys.to_frame(name="resource"), "mw"
    )
    mw = np.minimum(scheduled_mw, verified.mean("mw", whole_bid_mw)[bid])
    return lines(book, "da", who, mw, book.price("da", who))


def real_time_energy(book: Book, ledger: Lines) -> Lines:
    """ST-2: each deviation from the day-ahead schedule, at the interval's LBMP."""
    supplied = paid_output_mw(book) - book.awarded("energy_mw")
    return stacked(
        [at_lbmp(book, "rt", book.suppliers, supplied), at_lbmp(book, "rt", *deviations(book))]
    )


def emergency_energy(book: Book, ledger: Lines) -> Lines:
    """RT-14: at the neighbour's price. What that differs from the LBMP falls to the residual."""
    return _as_agreed(book, ("emergency",), book.results["input_emergency_supply"])


def emergency_sale(book: Book, ledger: Lines) -> Lines:
    """RT-14: the same, for what the ISO sells."""
    agreed = book.results["input_iso_interchange"]
    return _as_agreed(book, ("emergency_sale",), agreed[agreed["kind"] == "emergency_sale"])


def inadvertent_payback(book: Book, ledger: Lines) -> Lines:
    """RT-14: paybacks and shared reserve are in kind, so they are listed at a rate of zero."""
    if not len(rows := book.metered[book.metered["kind"].isin(IN_KIND)]):
        return NONE
    who = _positions(rows)
    mwh = book.grid("rt", rows, POSITION, who, "energy_mw") * book.hours("rt")
    return lines(book, "rt", who, mwh, np.zeros_like(mwh))


def _as_agreed(book: Book, kinds: tuple[str, ...], agreed: pd.DataFrame) -> Lines:
    if not len(agreed) or not len(rows := book.metered[book.metered["kind"].isin(kinds)]):
        return NONE
    who, day = _positions(rows), book.inputs.day
    held = in_force(agreed, "proxy", day.intervals, who["location"].unique())
    price = held.numbers("price", 0)[held.keys.get_indexer(who["location"])]
    interval = day.intervals.searchsorted(book.starts("rt"), "right") - 1
    mwh = book.grid("rt", rows, POSITION, who, "energy_mw") * book.hours("rt")
    return lines(book, "rt", who, mwh, price[:, interval])


def deviations(book: Book) -> tuple[pd.DataFrame, Floats]:
    """Positions other than generators', and their MW beyond what was bought or contracted."""
    sold = book.results["da_schedules"]
    sold = _load_by_zone(sold[~sold["kind"].isin(["generator", "bilateral"])])
    covered = contract_load(book)
    metered = book.metered[~book.metered["kind"].isin([*ASSISTANCE, *ISO_INTERCHANGE])]
    taken = stacked([_load_by_zone(metered), _load_by_zone(covered)])
    who = _positions(stacked([sold[POSITION], taken[POSITION]]))
    day_ahead_mw = book.grid("da", sold, POSITION, who, "energy_mw")[:, book.hour_of_interval]
    return who, book.grid("rt", taken, POSITION, who, "energy_mw") - day_ahead_mw


def contract_flows(book: Book) -> pd.DataFrame:
    """ST-3: `rt_transactions`, with the MW delivered and the part that the seller supplies.

    A generator supplies as far as it is dispatched: a meter that falls short is its own imbalance.
    An exempt one's contracts follow its output, unless it holds regulation or reserves (J III.5).
    """
    rows = book.results["rt_transactions"]
    rows = rows[(rows["kind"] != "wheel") & rows["source"].notna() & rows["sink"].notna()]
    if not len(rows):
        return rows.assign(to_load=False, delivered_mw=0.0, supplied_mw=0.0)
    to_load, source = serves_load(book.inputs, rows), endpoints(book.inputs, rows["source"])["end"]
    asked_mw = rows["bid_mw"].where(rows["firm"] & to_load, rows["mw"])
    holds = sum(book.generators("rt", f"{product}_mw") for product in PRODUCTS) > SAME_MW
    follows = book.fleet.table[["exempt"]].to_numpy() & ~holds
    given_mw = np.where(follows, book.actual_mw, book.output("base_point_mw")).clip(0)
    unit = book.fleet.names.get_indexer(rows["source"])
    at = unit, book.starts("rt").get_indexer(rows["interval_start"])
    all_asked_mw = asked_mw.groupby([rows["source"], rows["interval_start"]]).transform("sum")
    supplied_mw = np.select(
        [source == "generator", source == "proxy"],
        [
            asked_mw * np.minimum(given_mw[at] / np.maximum(all_asked_mw, 1e-9), 1),
            np.minimum(asked_mw, rows["mw"]),
        ],
        asked_mw,
    )
    reset = to_load & (source == "generator") & follows[at]
    return rows.assign(
        to_load=to_load,
        delivered_mw=np.where(reset, supplied_mw, asked_mw),
        supplied_mw=supplied_mw,
    )


def contract_load(book: Book) -> pd.DataFrame:
    """ST-3: real-time MW that contracts deliver to load."""
    rows = book.once(contract_flows)
    rows = rows[rows["to_load"]]
    sink = delivery_points(book.inputs, rows["sink"])[["location_type", "location"]]
    mw = rows["delivered_mw"]
    return rows.assign(resource=rows["transaction"], kind="load", energy_mw=mw, **sink)


def unpaid_output(book: Book, ledger: Lines) -> Lines:
    """ST-2: output past the base point and its tolerance, listed at a rate of zero."""
    mwh = (book.actual_mw - paid_output_mw(book)) * book.hours("rt")
    return lines(book, "rt", book.suppliers, mwh, np.zeros_like(mwh))


def paid_output_mw(book: Book) -> Floats:
    """ST-2: wind, sun and exempt units are paid for all output, and so is any in a pickup
    or in manual mode.

    Assumed: at a negative price all output counts, so that ignoring a base point is never free.
    """
    tariff = book.inputs.tariff
    tolerance = tariff["settlement.output_tolerance"] * book.offers("rt").uol_mw.clip(0)
    limit = book.output("agc_mw") + tolerance * ~book.regulating
    in_pickup = intervals_of_grace(book) >= 0
    in_full = (book.fleet.intermittent | book.fleet.table["exempt"].to_numpy())[:, None] | in_pickup
    in_full |= book.in_manual_mode
    return np.where(in_full | (book.lbmp < 0), book.actual_mw, np.minimum(book.actual_mw, limit))


def intervals_of_grace(book: Book) -> Floats:
    """ASM Att. B: by interval, for how many more a pickup has all output paid, else negative."""
    interval = np.arange(len(book.starts("rt")))
    carried = book.opening.numbers("pickup_intervals", 0).max() - 1
    last = interval + book.inputs.tariff["settlement.intervals_after_pickup"]
    return np.maximum.accumulate(np.where(book.in_mode(*PICKUPS), last, carried)) - interval


def _scheduled(book: Book, schedules: pd.DataFrame) -> Lines:
    if not len(schedules):
        return NONE
    who = _positions(schedules)
    return at_lbmp(book, "da", who, book.grid("da", schedules, POSITION, who, "energy_mw"))


def _positions(schedules: pd.DataFrame) -> pd.DataFrame:
    return schedules[POSITION].drop_duplicates().sort_values(POSITION, ignore_index=True)


def _load_by_zone(schedules: pd.DataFrame) -> pd.DataFrame:
    """Load is metered by participant and zone, however many bids bought it."""
    resource = schedules["resource"].where(schedules["kind"] != "load", schedules["location"])
    return schedules[[*POSITION, "interval_start", "energy_mw"]].assign(resource=resource)
