"""ST-11 to ST-13: emptying the ISO's pass-through accounts onto those who take energy."""

import numpy as np
from bidtobill.market.arrays import Flags
from bidtobill.market.schema import stacked
from bidtobill.market.settlement import accounts
from bidtobill.market.settlement.book import WITHDRAWALS, Book
from bidtobill.market.settlement.guarantees import day_ahead_loss, loss_outside_pickups
from bidtobill.market.settlement.lines import (
    NONE,
    Lines,
    held,
    hourly_cents,
    lines,
    lump_sums,
    recovered_daily,
    recovered_hourly,
)
from bidtobill.market.settlement.money import PLACES
from bidtobill.market.timed import hourly_bids
from bidtobill.market.transactions import endpoints


def reserve_charge(book: Book, ledger: Lines) -> Lines:
    """ST-11: each hour's reserve cost, over load and exports."""
    cost = -hourly_cents(book, held(ledger, accounts.RESERVES))
    return recovered_hourly(book, cost, book.withdrawals_mwh("load", "export"))


def regulation_charge(book: Book, ledger: Lines) -> Lines:
    """ST-11: each hour's regulation cost, over load. A surplus offsets the following hours."""
    cost = -hourly_cents(book, held(ledger, accounts.REGULATION))
    charged = np.maximum.accumulate(cost.cumsum().clip(0))
    due = np.diff(charged, prepend=0)
    # A surplus still held at midnight goes back to load, so that each day stands alone.
    due[-1] += cost.sum() - charged[-1]
    return recovered_hourly(book, due, book.withdrawals_mwh("load"))


def tcc_payment(book: Book, ledger: Lines) -> Lines:
    """ST-12: MW x the day-ahead congestion component, sink less source."""
    if not book.inputs.has("tccs"):
        return NONE
    rows = hourly_bids(book.inputs["tccs"], "tcc", book.inputs.day).long(book.starts("da"))
    terms = ["tcc", "participant", "source", "sink"]
    who = rows[terms].drop_duplicates()
    source, sink = (
        book.price("da", endpoints(book.inputs, who[e]), "congestion") for e in terms[2:]
    )
    mw = book.grid("da", rows, terms, who, "mw")
    return lines(
        book, "da", who.assign(resource=who["tcc"], location=who["sink"]), mw, sink - source
    )


def net_congestion_rent(book: Book, ledger: Lines) -> Lines:
    """ST-12: what TCCs leave of the day's rent goes to transmission owners, if there are any."""
    if not book.inputs.has("transmission_owners"):
        return NONE
    owners = book.inputs["transmission_owners"].set_index("participant")[["share"]].sort_index()
    left = held(ledger, accounts.CONGESTION_RENT)["amount"].sum()
    return recovered_daily(book, -left, owners).assign(unit="share")


def local_uplift_charge(book: Book, ledger: Lines) -> Lines:
    """ST-13: a zone bears a guarantee as far as the unit lost money in the hours that the zone
    asked for. Its load shares that by what it withdrew in those hours (ASM 2.3.3)."""
    parts = [NONE]
    for charge, loss_of, requests in (
        ("da_bpcg", day_ahead_loss, _day_ahead_requests(book)),
        ("rt_bpcg", loss_outside_pickups, _later_requests(book)),
    ):
        if not requests:
            continue
        guarantees = ledger[ledger["charge"] == charge].groupby("resource")["amount"].sum()
        losses, hour = (
            loss_of(book, ledger).clip(0),
            book.inputs.day.hour_of(book.starts(charge[:2])),
        )
        for name, zone, asked in (request for request in requests if request[0] in guarantees):
            loss, mwh = (
                losses[book.fleet.names.get_loc(name)],
                book.withdrawals_mwh("load", zone=zone),
            )
            cost = round(guarantees[name] * loss[asked].sum() / loss.sum())
            then = mwh.loc[:, np.unique(hour[asked])]
            payers = then if then.round(PLACES).any(axis=None) else mwh
            parts.append(recovered_daily(book, cost, payers).assign(location=zone))
    return stacked(parts)


def _day_ahead_requests(book: Book) -> list[tuple[str, str, Flags]]:
    """Each unit that a zone asked for, the zone, and the hours."""
    requests = book.results["da_commitments"].dropna(subset="zone")
    return [
        (str(name), str(zone), book.starts("da").isin(rows["interval_start"]))
        for (name, zone), rows in requests.groupby(["generator", "zone"])
    ]


def _later_requests(book: Book) -> list[tuple[str, str, Flags]]:
    """The same by interval, for an SRE. The zone is the unit's own."""
    events, starts, found = book.results["input_events"], book.starts("rt"), []
    for name, rows in events[events["kind"] == "sre_request"].groupby("name"):
        spans = zip(rows["interval_start"], rows["until"].fillna(book.inputs.day.end), strict=True)
        asked = np.any([(starts >= begins) & (starts < ends) for begins, ends in spans], axis=0)
        found.append((str(name), book.fleet.texts("zone")[book.fleet.names.get_loc(name)], asked))
    return found


def unallocated(book: Book, ledger: Lines) -> Lines:
    """On a day with no load to bear them, pass-through balances are set aside."""
    if book.withdrawals_mwh("load").round(6).any(axis=None):
        return NONE
    left = (
        ledger.groupby("participant")["amount"].sum().reindex(accounts.PASS_THROUGH, fill_value=0)
    )
    return lump_sums(book, left.index.to_frame(name="participant"), -left.to_numpy())


def uplift_charge(book: Book, ledger: Lines) -> Lines:
    """ST-13: the day's guarantees, over load, exports and wheels."""
    cost = -ledger.loc[ledger["participant"] == accounts.UPLIFT, "amount"].sum()
    return recovered_daily(book, cost, book.withdrawals_mwh(*WITHDRAWALS))


def loss_residual(book: Book, ledger: Lines) -> Lines:
    """ST-12: marginal losses collect more than losses cost. Each hour's remainder goes back."""
    return _returned(book, ledger, accounts.LOSS_RESIDUAL)


def congestion_residual(book: Book, ledger: Lines) -> Lines:
    """ST-12: real-time congestion is part of the residual adjustment, not of congestion rent."""
    return _returned(book, ledger, accounts.CONGESTION_RESIDUAL)


def _returned(book: Book, ledger: Lines, account: str) -> Lines:
    kept = hourly_cents(book, held(ledger, account))
    return recovered_hourly(book, -kept, book.withdrawals_mwh(*WITHDRAWALS))
