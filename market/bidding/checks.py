"""BP-3 to BP-10: what makes a bid invalid. A check yields a reason and the failing rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags
from bidtobill.market.bidding.net_benefits import posted_floor
from bidtobill.market.bidding.registration import registered
from bidtobill.market.bidding.status import WITHIN_THE_HOUR
from bidtobill.market.clock import HOUR_S
from bidtobill.market.inputs import Inputs
from bidtobill.market.tables.bids import OFF_COSTS, OFF_HOURS, STEP_MW, STEP_PRICE

Findings = Iterator[tuple[str, Flags | pd.Series]]
NOT_THE_OWNER = "the generator belongs to another participant"
_NORMAL_RATES = ["ramp_mw_per_min", "ramp_2_mw_per_min", "ramp_3_mw_per_min"]
AVAILABILITY = ["spin_price", "nonsync_price", "thirty_price", "regulation_price", "movement_price"]


def offer_faults(offers: pd.DataFrame, inputs: Inputs) -> Findings:
    units = generators_of(offers, inputs)
    yield from _limits(offers)
    yield from _steps(offers, units)
    yield from _outside_caps(offers[STEP_PRICE], inputs)
    yield from _startup(offers)
    yield from _minimum_outside_caps(offers, units, inputs)
    yield from _qualification(offers, units, inputs)
    yield from _response_rates(offers, units, inputs)
    yield from _registered_limits(offers, inputs)
    if inputs.snapshot == "day_ahead":
        yield from _availability(offers, units, inputs)
        days = int(inputs.tariff["bids.advance_days"])
        yield (
            f"early: an offer may run at most {days} days past the next dispatch day",
            offers["interval_start"].notna()
            & (offers["submitted_at"] < inputs.day.plus(-days - 1).start),
        )
    yield "an availability bid is negative", (offers[AVAILABILITY] < 0).any(axis=1)
    yield "regulation_mw is negative", offers["regulation_mw"] < 0
    yield (
        "regulation_mw needs a regulation_price",
        (offers["regulation_mw"] > 0) & offers["regulation_price"].isna(),
    )


def offer_warnings(offers: pd.DataFrame, inputs: Inputs) -> Findings:
    """BP-4 and BP-5: what the ISO may accept all the same."""
    units, tariff = generators_of(offers, inputs), inputs.tariff
    rates, share = units[_NORMAL_RATES], tariff["bids.usual_ramp_share"]
    yield (
        f"warning: a response rate is under {share:.0%} of capacity a minute",
        rates.min(axis=1) < share * offers["uol_mw"] - NEGLIGIBLE_MW,
    )
    increment = tariff["bids.ramp_increment_mw_per_min"]
    yield (
        f"warning: a response rate is not a multiple of {increment:g} MW/min",
        ((rates - (rates / increment).round() * increment).abs() > NEGLIGIBLE_MW).any(axis=1),
    )
    least_mw = offers["uol_mw"].where(units["fixed_block"], offers["min_gen_mw"])
    yield (
        "warning: its start-up or shutdown limit is below its minimum or block, which overrides it",
        units[["startup_limit_mw", "shutdown_limit_mw"]].min(axis=1) < least_mw,
    )
    if inputs.snapshot == "day_ahead":
        past_s = (offers["interval_start"] - inputs.day.start).dt.total_seconds() % HOUR_S
        yield f"warning: {WITHIN_THE_HOUR}", past_s > 0
    reserves = offers[["spin_price", "nonsync_price", "thirty_price"]]
    yield (
        "warning: it is not reserve_qualified, so its availability bids are not used",
        reserves.notna().any(axis=1) & ~units["reserve_qualified"],
    )
    yield (
        "warning: real-time availability bids count as $0",
        (reserves > 0).any(axis=1) & (offers["market"] == "rt"),
    )


def generators_of(offers: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    units = inputs["generators"]
    rows = pd.Index(units["generator"]).get_indexer(offers["generator"])
    return units.take(rows).set_axis(offers.index)


def demand_reduction_faults(bids: pd.DataFrame, inputs: Inputs) -> Findings:
    """BP-9."""
    yield from _ownership(bids, "bid")
    yield "mw must be a whole number, and not negative", (bids["mw"] < 0) | (bids["mw"] % 1 != 0)
    yield "the minimum period is under an hour", bids["min_run_h"] < 1
    yield "initiation_cost is negative", bids["initiation_cost"] < 0
    yield from _outside_caps(bids[["price"]], inputs)
    if (floor := posted_floor(inputs)) is not None:
        yield f"price is below the month's floor of ${floor:,.2f}/MWh", bids["price"] < floor


def load_bid_faults(bids: pd.DataFrame, inputs: Inputs) -> Findings:
    yield from _ownership(bids, "bid")
    barred = inputs["participants"].loc[lambda rows: ~rows["virtual_qualified"], "participant"]
    yield (
        "the participant is not qualified for virtual bids",
        bids["kind"].str.startswith("virtual") & bids["participant"].isin(barred),
    )
    yield "mw is negative", bids["mw"] < 0
    priced = bids["kind"] != "fixed"
    yield "a price-capped or virtual bid needs a price", priced & bids["price"].isna()
    yield (
        "a fixed bid has no price; if this is a number with a comma in it, put it in quotes",
        ~priced & (bids["price"].fillna(0) != 0),
    )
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
    yield from _ownership(transactions, "transaction")
    prohibited = set(inputs["prohibited_paths"][["source", "sink"]].itertuples(False, None))
    yield (
        "the path is prohibited",
        np.array([p in prohibited for p in zip(source, sink, strict=True)]),
    )


def _ownership(bids: pd.DataFrame, name: str) -> Findings:
    """BP-6: a name belongs to whoever used it first."""
    first = bids.sort_values(["submitted_at", "participant"], na_position="first")
    owner = bids[name].map(first.groupby(name)["participant"].first())
    yield (
        "another participant has a bid of this name",
        bids["submitted_at"].notna() & (bids["participant"] != owner),
    )


def _qualification(offers: pd.DataFrame, units: pd.DataFrame, inputs: Inputs) -> Findings:
    yield (
        NOT_THE_OWNER,
        offers["participant"].notna() & (offers["participant"] != units["participant"]),
    )
    yield (
        "the unit is bid only as part of its group",
        units["group"].fillna(units["generator"]) != units["generator"],
    )
    is_flexible = offers["mode"] == "iso_flexible"
    yield "a demand-side resource must bid iso_flexible", units["demand_side"] & ~is_flexible
    if (floor := posted_floor(inputs)) is not None:
        yield (
            f"a demand-side price is below the month's floor of ${floor:,.2f}/MWh",
            units["demand_side"] & (offers["price_1"] < floor),
        )
    commits = offers[["min_gen_mw", "min_gen_cost", "startup_cost", *OFF_COSTS]].abs().max(axis=1)
    yield (
        "wind must bid iso_flexible, with no minimum generation and no start-up cost",
        (units["fuel"].str.lower() == "wind") & (~is_flexible | (commits > 0)),
    )


def _response_rates(offers: pd.DataFrame, units: pd.DataFrame, inputs: Inputs) -> Findings:
    """BP-4."""
    tariff, normal = inputs.tariff, units[_NORMAL_RATES]
    emergency, regulation = units["emergency_ramp_mw_per_min"], units["regulation_ramp_mw_per_min"]
    least = tariff["bids.min_ramp_mw_per_min"]
    yield (
        f"a response rate is under {least:g} MW/min",
        np.fmin(normal.min(axis=1), emergency) < least,
    )
    yield "the emergency response rate is below a normal one", emergency < normal.max(axis=1)
    second, third = units["ramp_2_from_mw"], units["ramp_3_from_mw"]
    yield (
        "each further response rate needs its MW, in rising order",
        (second.isna() != units["ramp_2_mw_per_min"].isna())
        | (third.isna() != units["ramp_3_mw_per_min"].isna())
        | (third.notna() & ~(third > second)),
    )
    least, minutes = (
        tariff["bids.min_regulation_ramp_mw_per_min"],
        tariff["reserves.regulation_min"],
    )
    yield (
        f"the regulation rate is under {least:g} MW/min",
        (offers["regulation_mw"] > 0) & (regulation < least),
    )
    yield (
        "the regulation rate is slower than the slowest energy or emergency rate",
        (offers["regulation_mw"] > 0) & (regulation < np.fmin(normal.min(axis=1), emergency)),
    )
    yield (
        f"the regulation rate cannot deliver regulation_mw in {minutes:g} minutes",
        offers["regulation_mw"] > regulation * minutes + NEGLIGIBLE_MW,
    )


def _registered_limits(offers: pd.DataFrame, inputs: Inputs) -> Findings:
    """BP-14."""
    if not inputs.has("registrations"):
        return
    limits = registered(inputs["registrations"]).reindex(offers["generator"]).set_axis(offers.index)
    yield "uol_mw is above the unit's registered maximum", offers["uol_mw"] > limits["max_mw"]
    yield (
        "emergency_uol_mw is above the unit's registered emergency maximum",
        (offers["emergency_uol_mw"] > limits["emergency_max_mw"].fillna(limits["max_mw"]))
        & ~(offers["uol_mw"] > limits["max_mw"]),
    )
    least_mw = offers["min_gen_mw"].mask(offers["mode"] == "self_fixed", offers["self_mw"])
    is_off = (offers["uol_mw"] == 0) | ((offers["mode"] == "self_fixed") & (least_mw == 0))
    yield "its minimum is below the unit's registered one", (least_mw < limits["min_mw"]) & ~is_off
    yield (
        "regulation_mw is above what the unit is qualified for",
        offers["regulation_mw"] > limits["max_regulation_mw"],
    )


def validity_faults(bids: pd.DataFrame) -> Findings:
    """BP-13."""
    start, begins, ends = bids["interval_start"], bids["valid_from"], bids["expires_at"]
    yield "expires_at is not after valid_from", ends <= begins
    yield "interval_start is outside valid_from and expires_at", (start < begins) | (start >= ends)


def _availability(offers: pd.DataFrame, units: pd.DataFrame, inputs: Inputs) -> Findings:
    """BP-5: a qualified supplier bids every product that it can supply."""
    sells = units["reserve_qualified"] & offers["mode"].str.endswith("flexible")
    sells &= offers["uol_mw"] > 0
    moves = ~units["fixed_block"] & (offers["uol_mw"] > offers["min_gen_mw"])
    commits = (offers[["min_gen_mw", "min_gen_cost", "startup_cost"]] > 0).any(axis=1)
    stops = (commits | units["fixed_block"]) & (offers["mode"] == "iso_flexible")
    in_ten = units["startup_min"] <= inputs.tariff["reserves.nonsync_start_min"]
    in_thirty = units["startup_min"] <= inputs.tariff["reserves.thirty_start_min"]
    for column, can_supply in (
        ("spin_price", moves),
        ("nonsync_price", stops & in_ten),
        ("thirty_price", moves | (stops & in_thirty & ~in_ten)),
    ):
        yield (
            f"a reserve-qualified supplier needs an availability bid in {column}",
            sells & can_supply & offers[column].isna(),
        )


def _limits(offers: pd.DataFrame) -> Findings:
    uol, minimum, self_mw = offers["uol_mw"], offers["min_gen_mw"], offers["self_mw"]
    fixed = offers["mode"] == "self_fixed"
    yield "emergency_uol_mw is below uol_mw", offers["emergency_uol_mw"] < uol
    is_negative = (uol < 0) & (minimum >= 0)
    yield "uol_mw is negative", is_negative
    yield "min_gen_mw is above uol_mw", (minimum > uol) & (uol != 0) & ~is_negative
    yield "a self-fixed offer needs self_mw", fixed & self_mw.isna()
    yield "self_mw is above uol_mw", self_mw > uol + NEGLIGIBLE_MW
    yield "self_mw is negative, but min_gen_mw is not", (self_mw < 0) & (minimum >= 0)


def _steps(offers: pd.DataFrame, units: pd.DataFrame) -> Findings:
    mw, price = offers[STEP_MW].to_numpy(), offers[STEP_PRICE].to_numpy()
    given = ~np.isnan(mw)
    yield "a step needs both its MW and its price", (given == np.isnan(price)).any(axis=1)
    yield "a step is left blank before a later one", (given[:, 1:] & ~given[:, :-1]).any(axis=1)
    yield "step MW must rise", (np.diff(mw) < 0).any(axis=1)
    yield "step prices must rise", (np.diff(price) < 0).any(axis=1)
    reach = np.fmax(np.fmax.reduce(mw, axis=1), offers["min_gen_mw"])
    regulation_only = ~given.any(axis=1) & (offers["regulation_mw"] > 0)
    is_short = (offers["mode"] != "self_fixed") & (reach < offers["uol_mw"] - NEGLIGIBLE_MW)
    yield "the steps do not reach uol_mw", is_short & ~regulation_only
    yield (
        "a block unit cannot regulate, so its steps must reach uol_mw",
        is_short & regulation_only & units["fixed_block"],
    )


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


def _minimum_outside_caps(offers: pd.DataFrame, units: pd.DataFrame, inputs: Inputs) -> Findings:
    """A block unit's minimum can set the price, at its mean cost."""
    mean = offers["min_gen_cost"] / offers["min_gen_mw"].where(offers["min_gen_mw"] > 0)
    for reason, failed in _outside_caps(mean.where(units["fixed_block"]).to_frame(), inputs):
        yield reason.replace("a price", "its block's cost for each MWh"), failed
