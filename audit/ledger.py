"""What must hold of a day's ledger before it is billed."""

import numpy as np
import pandas as pd
from bidtobill.market.schema import stacked
from bidtobill.market.settlement.accounts import PASS_THROUGH
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.lines import Lines

_ENERGY = ("da_energy", "rt_energy", "unpaid_output", "demand_reduction")
_TOLERANCE_MWH = 0.005


def unbalanced(ledger: Lines) -> list[str]:
    cents = ledger["amount"].sum()
    return [f"the ledger sums to ${cents / 100:,.2f}"] if cents else []


def left_in_accounts(ledger: Lines) -> list[str]:
    totals = ledger[ledger["participant"].isin(PASS_THROUGH)].groupby("participant")["amount"].sum()
    return [f"{name} holds ${cents / 100:,.2f}" for name, cents in totals.items() if cents]


def misbilled(book: Book, ledger: Lines) -> list[str]:
    """For each participant and hour, the MWh on energy lines must be those on its meters."""
    to_load = ledger["charge"].isin(["da_tuc", "rt_tuc"]) & (ledger["product"] == "load")
    billed = ledger[(ledger["charge"].isin(_ENERGY) | to_load) & ledger["quantity"].notna()]
    others = book.metered.assign(mwh=book.metered["energy_mw"] * book.metered["seconds"] / 3600)
    everyone = stacked([rows[["participant"]] for rows in (billed, others, book.suppliers)])
    who = pd.DataFrame({"participant": sorted(everyone["participant"].unique())})
    owns = who[["participant"]].to_numpy() == book.fleet.texts("participant")
    metered = owns @ book.by_hour(book.actual_mw * book.hours("rt"))
    metered += book.grid("da", others, ["participant"], who, "mwh")
    on_lines = book.grid("da", billed, ["participant"], who, "quantity")
    return [
        f"{who['participant'][row]} at {book.inputs.day.local(book.starts('da')[hour])}: "
        f"{metered[row, hour]:.3f} MWh were metered, and {on_lines[row, hour]:.3f} billed"
        for row, hour in zip(*np.nonzero(np.abs(metered - on_lines) > _TOLERANCE_MWH), strict=True)
    ]
