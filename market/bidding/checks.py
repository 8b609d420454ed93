"""BP-3, BP-6 and BP-8: what makes a bid invalid. A check yields a reason and the failing rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from market.arrays import NEGLIGIBLE_MW, Flags
from market.inputs import Inputs
from market.tables.bids import OFF_COSTS, OFF_HOURS, STEP_MW, STEP_PRICE

Findings = Iterator[tuple[str, Flags | pd.Series]]
AVAILABILITY = ["spin_price", "nonsync_price", "thirty_price", "regulation_price", "movement_price"]


def offer_faults(offers: pd.DataFrame, inputs: Inputs) -> Findings:
    yield from _limits(offers)
    yield from _steps(offers)
    yield from _outside_caps(offers[STEP_PRICE], inputs)
    yield from _startup(offers)
    yield "an availability bid is negative", (offers[AVAILABILITY] < 0).any(axis=1)
    yield "regulation_mw is negative", offers["regulation_mw"] < 0
    yield (
        "regulation_mw needs a regulation_price",
        (offers["regulation_mw"] > 0) & offers["regulation_price"].isna(),
    )


def load_bid_faults(bids: pd.DataFrame, inputs: Inputs) -> Findings:
    yield "mw is negative", bids["mw"] < 0
    priced = bids["kind"] != "fixed"
    yield "a price-capped or virtual bid needs a price", priced & bids["price"].isna()
    yield from _outside_caps(bids[["price"]].where(priced), inputs)


def transaction_faults(transactions: pd.DataFrame, inputs: Inputs) -> Findings:
    source, sink = transactions["source"], transactions["sink"]
    proxies = inputs["proxies"]["proxy"]
    yield "mw is negative", transactions["mw"] < 0
    yield "source and sink are the same", source == sink
    yield (
        "an internal transaction needs both a source and a sink",
        ~source.isin(proxies) & ~sink.isin(proxies) & (source.isna() | sink.isna()),
    )
    yield from _outside_caps(transactions[["price"]], inputs)


def _limits(offers: pd.DataFrame) -> Findings:
    uol, minimum, self_mw = offers["uol_mw"], offers["min_gen_mw"], offers["self_mw"]
    fixed = offers["mode"] == "self_fixed"
    yield "emergency_uol_mw is below uol_mw", offers["emergency_uol_mw"] < uol
    yield "min_gen_mw is above uol_mw", (minimum > uol) & (uol != 0)
    yield "a self-fixed offer needs self_mw", fixed & self_mw.isna()
    yield "self_mw is above uol_mw", self_mw > uol + NEGLIGIBLE_MW
    yield "self_mw is negative, but min_gen_mw is not", (self_mw < 0) & (minimum >= 0)


def _steps(offers: pd.DataFrame) -> Findings:
    mw, price = offers[STEP_MW].to_numpy(), offers[STEP_PRICE].to_numpy()
    given = ~np.isnan(mw)
    yield "a step needs both its MW and its price", (given == np.isnan(price)).any(axis=1)
    yield "a step is left blank before a later one", (given[:, 1:] & ~given[:, :-1]).any(axis=1)
    yield "step MW must rise", (np.diff(mw) < 0).any(axis=1)
    yield "step prices must rise", (np.diff(price) < 0).any(axis=1)
    reach = np.fmax(np.fmax.reduce(mw, axis=1), offers["min_gen_mw"])
    regulation_only = ~given.any(axis=1) & (offers["regulation_mw"] > 0)
    needs_curve = (offers["mode"] != "self_fixed") & ~regulation_only
    yield "the steps do not reach uol_mw", needs_curve & (reach < offers["uol_mw"] - NEGLIGIBLE_MW)


def _startup(offers: pd.DataFrame) -> Findings:
    hours, cost = offers[OFF_HOURS].to_numpy(), offers[OFF_COSTS].to_numpy()
    given = ~np.isnan(hours)
    yield "a start-up cost is negative", (offers["startup_cost"] < 0) | (cost < 0).any(axis=1)
    yield "a start-up point needs its hours and its cost", (given == np.isnan(cost)).any(axis=1)
    yield (
        "hours off line must rise along the start-up curve, with no blank between",
        (np.diff(hours) <= 0).any(axis=1) | (given[:, 1:] & ~given[:, :-1]).any(axis=1),
    )


def _outside_caps(prices: pd.DataFrame, inputs: Inputs) -> Findings:
    cap, floor = inputs.tariff["bids.cap"], inputs.tariff["bids.floor"]
    yield f"a price is above the bid cap of ${cap:,.0f}/MWh", (prices > cap).any(axis=1)
    yield f"a price is below the bid floor of -${-floor:,.0f}/MWh", (prices < floor).any(axis=1)
