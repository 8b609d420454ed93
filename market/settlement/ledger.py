"""The day's ledger: every charge in turn, each line with its opposite in an ISO account."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from market.schema import stacked
from market.settlement import accounts, ancillary, energy, guarantees, recovery
from market.settlement.book import Book
from market.settlement.lines import Lines
from market.settlement.money import cents
from market.tables import LAKE_TABLES


@dataclass(frozen=True)
class Charge:
    """`lines` sees the ledger so far. A line's congestion part goes to `congestion_account`."""

    name: str
    rule: str
    lines: Callable[[Book, Lines], Lines]
    account: str
    congestion_account: str | None = None


CHARGES = (
    Charge(
        "da_energy",
        "ST-1",
        energy.day_ahead_energy,
        accounts.LOSS_RESIDUAL,
        accounts.CONGESTION_RENT,
    ),
    Charge(
        "rt_energy",
        "ST-2",
        energy.real_time_energy,
        accounts.LOSS_RESIDUAL,
        accounts.CONGESTION_RESIDUAL,
    ),
    Charge("da_reserve", "ST-5", ancillary.day_ahead_reserves, accounts.RESERVES),
    Charge("rt_reserve", "ST-5", ancillary.reserve_balancing, accounts.RESERVES),
    Charge("da_regulation", "ST-6", ancillary.day_ahead_regulation, accounts.REGULATION),
    Charge("rt_regulation", "ST-6", ancillary.regulation_balancing, accounts.REGULATION),
    Charge("da_bpcg", "ST-9", guarantees.day_ahead_guarantee, accounts.UPLIFT),
    Charge("rt_bpcg", "ST-9", guarantees.real_time_guarantee, accounts.UPLIFT),
    Charge("reserve_charge", "ST-11", recovery.reserve_charge, accounts.RESERVES),
    Charge("regulation_charge", "ST-11", recovery.regulation_charge, accounts.REGULATION),
    Charge("loss_residual", "ST-12", recovery.loss_residual, accounts.LOSS_RESIDUAL),
    Charge(
        "congestion_residual", "ST-12", recovery.congestion_residual, accounts.CONGESTION_RESIDUAL
    ),
    Charge("uplift_charge", "ST-13", recovery.uplift_charge, accounts.UPLIFT),
)


def settle(book: Book) -> Lines:
    table = LAKE_TABLES["ledger"]
    ledger = table.conform()
    for charge in CHARGES:
        own = charge.lines(book, ledger)
        if len(own):
            both = stacked([own, *_opposite(charge, own)])
            ledger = stacked(
                [ledger, table.conform(both.assign(charge=charge.name, rule=charge.rule))]
            )
    return ledger


def _opposite(charge: Charge, own: Lines) -> list[Lines]:
    """One line for each account and interval."""
    parts = {charge.account: own["amount"]}
    if charge.congestion_account:
        congestion = cents(own["quantity"].to_numpy(), own["congestion_rate"].to_numpy())
        parts = {
            charge.account: own["amount"] - congestion,
            charge.congestion_account: pd.Series(congestion, own.index),
        }
    totals = {
        account: -amount.groupby([own["interval_start"], own["seconds"]]).sum()
        for account, amount in parts.items()
    }
    return [
        total[total != 0].rename("amount").reset_index().assign(participant=account)
        for account, total in totals.items()
    ]
