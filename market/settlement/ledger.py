"""The day's ledger: every charge in turn, each line with its opposite in an ISO account."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from bidtobill.market.schema import stacked
from bidtobill.market.settlement import (
    accounts,
    ancillary,
    bilaterals,
    energy,
    guarantees,
    recovery,
)
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.catalog import described
from bidtobill.market.settlement.demand_response import demand_response
from bidtobill.market.settlement.forecast_uplift import forecast_uplift_charge
from bidtobill.market.settlement.lines import Lines
from bidtobill.market.settlement.money import cents
from bidtobill.market.tables import LAKE_TABLES


@dataclass(frozen=True)
class Charge:
    """`lines` sees the ledger so far. A line's congestion part goes to `congestion_account`."""

    name: str
    lines: Callable[[Book, Lines], Lines]
    account: str
    congestion_account: str | None = None


_DAY_AHEAD = accounts.LOSS_RESIDUAL, accounts.CONGESTION_RENT
_REAL_TIME = accounts.LOSS_RESIDUAL, accounts.CONGESTION_RESIDUAL

# Each one's rule, section and formula are in charges.toml.
CHARGES = (
    Charge("da_energy", energy.day_ahead_energy, *_DAY_AHEAD),
    Charge("rt_energy", energy.real_time_energy, *_REAL_TIME),
    Charge("unpaid_output", energy.unpaid_output, accounts.LOSS_RESIDUAL),
    Charge("da_tuc", partial(bilaterals.usage_charge, "da"), *_DAY_AHEAD),
    Charge("rt_tuc", partial(bilaterals.usage_charge, "rt"), *_REAL_TIME),
    Charge("da_bilateral", partial(bilaterals.contract_energy, "da"), *_DAY_AHEAD),
    Charge("rt_bilateral", partial(bilaterals.contract_energy, "rt"), *_REAL_TIME),
    Charge("da_replacement", partial(bilaterals.replacement_energy, "da"), *_DAY_AHEAD),
    Charge("rt_replacement", partial(bilaterals.replacement_energy, "rt"), *_REAL_TIME),
    Charge("imbalance_charge", bilaterals.imbalance_charge, accounts.LOSS_RESIDUAL),
    Charge("import_guarantee", bilaterals.import_guarantee, accounts.UPLIFT),
    Charge("emergency_energy", energy.emergency_energy, accounts.LOSS_RESIDUAL),
    Charge("emergency_sale", energy.emergency_sale, accounts.LOSS_RESIDUAL),
    Charge("inadvertent_payback", energy.inadvertent_payback, accounts.LOSS_RESIDUAL),
    Charge("demand_reduction", energy.demand_reduction, *_DAY_AHEAD),
    Charge("reduction_incentive", energy.reduction_incentive, accounts.UPLIFT),
    Charge("demand_response", demand_response, accounts.UPLIFT),
    Charge("da_reserve", ancillary.day_ahead_reserves, accounts.RESERVES),
    Charge("rt_reserve", ancillary.reserve_balancing, accounts.RESERVES),
    Charge("da_regulation", ancillary.day_ahead_regulation, accounts.REGULATION),
    Charge("rt_regulation", ancillary.regulation_balancing, accounts.REGULATION),
    Charge("regulation_movement", ancillary.regulation_movement, accounts.REGULATION),
    Charge("regulation_adjustment", ancillary.revenue_adjustment, accounts.REGULATION),
    Charge("under_generation", ancillary.under_generation, accounts.REGULATION),
    Charge("performance_charge", ancillary.performance_charge, accounts.REGULATION),
    Charge("da_bpcg", guarantees.day_ahead_guarantee, accounts.UPLIFT),
    Charge("rt_bpcg", guarantees.real_time_guarantee, accounts.UPLIFT),
    Charge("pickup_bpcg", guarantees.pickup_guarantee, accounts.UPLIFT),
    Charge("aborted_start", guarantees.aborted_start, accounts.UPLIFT),
    Charge("damap", guarantees.margin_assurance, accounts.UPLIFT),
    Charge("voltage_loc", guarantees.voltage_lost_opportunity, accounts.VOLTAGE_SUPPORT),
    Charge("self_supply", ancillary.self_supply, accounts.RESERVES),
    Charge("reserve_charge", recovery.reserve_charge, accounts.RESERVES),
    Charge("regulation_charge", recovery.regulation_charge, accounts.REGULATION),
    Charge("tcc_payment", recovery.tcc_payment, accounts.CONGESTION_RENT),
    Charge("net_congestion_rent", recovery.net_congestion_rent, accounts.CONGESTION_RENT),
    Charge("loss_residual", recovery.loss_residual, accounts.LOSS_RESIDUAL),
    Charge("congestion_residual", recovery.congestion_residual, accounts.CONGESTION_RESIDUAL),
    Charge("local_uplift_charge", recovery.local_uplift_charge, accounts.UPLIFT),
    Charge("forecast_uplift_charge", forecast_uplift_charge, accounts.UPLIFT),
    Charge("uplift_charge", recovery.uplift_charge, accounts.UPLIFT),
    Charge("unallocated", recovery.unallocated, accounts.UNALLOCATED),
)


def settle(book: Book, charges: Sequence[Charge] = CHARGES) -> Lines:
    table = LAKE_TABLES["ledger"]
    ledger = table.conform()
    for charge in charges:
        own = charge.lines(book, ledger)
        if len(own):
            labels = {"charge": charge.name, "rule": described()[charge.name]["rule"]}
            parts = (table.conform(part.assign(**labels)) for part in (own, _opposite(charge, own)))
            ledger = stacked([ledger, *parts])
    return ledger


def _opposite(charge: Charge, own: Lines) -> Lines:
    """One line for each account and interval."""
    amount = own["amount"].to_numpy()
    parts = {charge.account: amount}
    if charge.congestion_account:
        congestion = cents(own["quantity"].to_numpy(), own["congestion_rate"].to_numpy())
        parts = {charge.account: amount - congestion, charge.congestion_account: congestion}
    by_interval = [own["interval_start"].array, own["seconds"].to_numpy()]
    totals = -pd.DataFrame(parts).groupby(by_interval).sum()
    row, account = np.nonzero(totals.to_numpy())
    return pd.DataFrame(
        {
            "interval_start": totals.index.get_level_values(0)[row],
            "seconds": totals.index.get_level_values(1)[row],
            "participant": totals.columns[account],
            "amount": totals.to_numpy()[row, account],
        }
    )
