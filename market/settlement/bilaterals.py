"""ST-3: contracts between two points, whose energy is paid for outside the market.

A generator is paid for its whole schedule as energy, so the MW that it sells under contract are
taken back. The customer pays for the use of the grid, and for what the generator does not supply.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats
from bidtobill.market.schema import stacked
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.energy import contract_flows, contract_load, deviations
from bidtobill.market.settlement.lines import NONE, Lines, at_lbmp, lines
from bidtobill.market.transactions import delivery_points, endpoints, serves_load

_TERMS = ["transaction", "participant", "source", "sink"]


@dataclass(frozen=True)
class Contracts:
    """By contract. In real time, the MW are the changes from day-ahead."""

    source: pd.DataFrame
    sink: pd.DataFrame
    seller: pd.DataFrame
    delivered_mw: Floats
    supplied_mw: Floats

    @classmethod
    def of(cls, book: Book, market: str) -> "Contracts | None":
        rows = stacked([book.results[f"{m}_transactions"] for m in ("da", "rt")])
        rows = rows[(rows["kind"] != "wheel") & rows["source"].notna() & rows["sink"].notna()]
        if not len(rows):
            return None
        terms = rows[_TERMS].drop_duplicates().sort_values(_TERMS, ignore_index=True)
        terms = terms.assign(resource=terms["transaction"])
        source = terms.assign(**endpoints(book.inputs, terms["source"]))
        sink = terms.assign(**delivery_points(book.inputs, terms["sink"]))
        sink["product"] = np.where(serves_load(book.inputs, terms), "load", "trade")
        unit = np.where(
            source["end"] == "generator", book.fleet.names.get_indexer(terms["source"]), -1
        )
        owner = np.where(unit >= 0, book.fleet.texts("participant")[unit], terms["participant"])
        delivered, supplied = _day_ahead(book, source, sink, unit)
        if market == "rt":
            flows, hour = book.once(contract_flows), book.hour_of_interval
            delivered = book.grid("rt", flows, _TERMS, terms, "delivered_mw") - delivered[:, hour]
            supplied = book.grid("rt", flows, _TERMS, terms, "supplied_mw") - supplied[:, hour]
        return cls(source, sink, source.assign(participant=owner), delivered, supplied)


def usage_charge(market: str, book: Book, ledger: Lines) -> Lines:
    """The transmission usage charge: losses and congestion, sink less source."""
    if (deals := Contracts.of(book, market)) is None:
        return NONE
    return at_lbmp(book, market, deals.sink, -deals.delivered_mw, less=deals.source)


def contract_energy(market: str, book: Book, ledger: Lines) -> Lines:
    """The seller pays for contract MW at the source; a hub or an export is credited at the sink."""
    if (deals := Contracts.of(book, market)) is None:
        return NONE
    credited_mw = deals.delivered_mw * (deals.sink[["product"]] == "trade").to_numpy()
    return stacked(
        [
            at_lbmp(book, market, deals.seller, -deals.supplied_mw),
            at_lbmp(book, market, deals.sink, credited_mw),
        ]
    )


def replacement_energy(market: str, book: Book, ledger: Lines) -> Lines:
    """The customer buys, at the source, whatever the seller does not supply."""
    if (deals := Contracts.of(book, market)) is None:
        return NONE
    return at_lbmp(book, market, deals.source, deals.supplied_mw - deals.delivered_mw)


def imbalance_charge(book: Book, ledger: Lines) -> Lines:
    """A transmission-only customer pays 150% of the LBMP, or $100 if that is more, for energy that
    it buys. It is not paid for what its contracts deliver beyond its withdrawals (ASM 5.1)."""
    listed = book.inputs["participants"]
    customers = set(listed.loc[~listed["services_tariff"], "participant"])
    if not customers:
        return NONE
    who, long_mw, delivered_mw = _imbalances(book, customers)
    lbmp = book.price("rt", who)
    excess_mw = np.clip(long_mw, 0, delivered_mw) * (lbmp > 0)
    parts = [
        _premium(book, "rt", who, long_mw),
        lines(book, "rt", who, -excess_mw * book.hours("rt"), lbmp),
    ]
    for market in ("da", "rt"):
        if (deals := Contracts.of(book, market)) is not None:
            theirs = deals.source[["participant"]].isin(customers).to_numpy()
            replaced_mw = (deals.supplied_mw - deals.delivered_mw) * theirs
            parts.append(_premium(book, market, deals.source, replaced_mw))
    return stacked(parts)


def _imbalances(book: Book, customers: set[str]) -> tuple[pd.DataFrame, Floats, Floats]:
    """By customer and zone: MW bought or delivered beyond its withdrawals, and MW delivered."""
    positions, mw = deviations(book)
    kept = (positions["kind"] == "load") & positions["participant"].isin(customers)
    positions, by = positions[kept], ["participant", "location"]
    who = positions[by].drop_duplicates().sort_values(by, ignore_index=True)
    belongs = (who.to_numpy()[:, None] == positions[by].to_numpy()).all(axis=2)
    delivered_mw = book.grid("rt", contract_load(book), by, who, "energy_mw")
    who = who.assign(resource=who["location"], location_type="zone")
    return who, belongs @ mw[kept], delivered_mw


def _premium(book: Book, market: str, who: pd.DataFrame, long_mw: Floats) -> Lines:
    tariff, lbmp = book.inputs.tariff, book.price(market, who)
    ratio, least = tariff["settlement.imbalance_ratio"], tariff["settlement.imbalance_price"]
    bought_mwh = long_mw.clip(max=0) * book.hours(market)
    return lines(book, market, who, bought_mwh, np.maximum(ratio * lbmp, least) - lbmp)


def import_guarantee(book: Book, ledger: Lines) -> Lines:
    """An import that the ISO curtails is paid the LBMP less the higher of its bid and zero."""
    rows = book.results["rt_transactions"]
    rows = rows[(rows["kind"] == "import") & rows["firm"] & (rows["curtailed_mw"] > 0)]
    if not len(rows):
        return NONE
    rows = rows.assign(
        resource=rows["transaction"], location=rows["source"], bid=rows["price"].fillna(0)
    )
    by = ["participant", "resource", "location"]
    who = rows[by].drop_duplicates().assign(location_type="proxy")
    margin = (book.price("rt", who) - book.grid("rt", rows, by, who, "bid").clip(0)).clip(0)
    mwh = book.grid("rt", rows, by, who, "curtailed_mw") * book.hours("rt")
    return lines(book, "rt", who, mwh * (margin > 0), margin)


def _day_ahead(
    book: Book, source: pd.DataFrame, sink: pd.DataFrame, unit: np.ndarray
) -> tuple[Floats, Floats]:
    """MW delivered, and the part of them that the seller supplies."""
    rows = book.results["da_transactions"]
    firm = rows[rows["firm"]].assign(holds=1)
    scheduled, holds = (book.grid("da", firm, _TERMS, source, name) for name in ("mw", "holds"))
    load = book.results["da_schedules"].query("kind == 'bilateral'")
    # One name may have other ends in other hours.
    to_load = -book.grid("da", load, ["resource", "participant"], sink, "energy_mw") * holds
    delivered = np.where(sink[["product"]] == "load", to_load, scheduled)
    asked = (unit[:, None] == unit) @ delivered
    sold_mw = book.generators("da", "energy_mw")[unit].clip(0)
    share = np.minimum(sold_mw / np.maximum(asked, 1e-9), 1)
    supplied = np.where(unit[:, None] >= 0, delivered * share, delivered)
    return delivered, np.where(
        source[["end"]] == "proxy", np.minimum(scheduled, delivered), supplied
    )
