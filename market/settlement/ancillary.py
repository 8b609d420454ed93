"""ST-5 to ST-8: reserves, regulation, and charges for straying from a base point."""

from dataclasses import replace

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats
from bidtobill.market.mitigation import References
from bidtobill.market.reserves import PRODUCTS, settled_as
from bidtobill.market.schema import stacked
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.lines import NONE, Lines, lines

RESERVES = ("spin", "nonsync", "thirty")


def supplier_price(book: Book, market: str, product: str) -> Floats:
    """ST-5: `[unit, time]`. Long Island suppliers get the price of the region around it."""
    return book.once(_supplier_prices)[market, product]


def _supplier_prices(book: Book) -> dict[tuple[str, str], Floats]:
    regions = book.fleet.table["region"].replace(settled_as(book.inputs.tariff))
    products = ("movement", *PRODUCTS)
    found: dict[tuple[str, str], Floats] = {}
    keys = pd.MultiIndex.from_product([products, regions], names=["product", "region"]).to_frame(
        False
    )
    for market in ("da", "rt"):
        prices = book.grid(
            market, book.results[f"{market}_reserve_prices"], list(keys), keys, "price"
        )
        found |= {
            (market, p): part
            for p, part in zip(products, np.split(prices, len(products)), strict=True)
        }
    return found


def day_ahead_reserves(book: Book, ledger: Lines) -> Lines:
    """ST-5: each award at its day-ahead price."""
    return stacked([_paid(book, "da", p, book.generators("da", f"{p}_mw")) for p in RESERVES])


def reserve_balancing(book: Book, ledger: Lines) -> Lines:
    """ST-5: a supplier buys back or sells its deviation at the real-time price."""
    return stacked(
        [
            _paid(book, "rt", p, book.generators("rt", f"{p}_mw") - book.awarded(f"{p}_mw"))
            for p in RESERVES
        ]
    )


def day_ahead_regulation(book: Book, ledger: Lines) -> Lines:
    """ST-6: DA MW x DA price."""
    return _paid(book, "da", "regulation", book.generators("da", "regulation_mw"))


def regulation_balancing(book: Book, ledger: Lines) -> Lines:
    """ST-6: (RT MW x K - DA MW) x RT price."""
    delivered = book.generators("rt", "regulation_mw") * _performance_factor(book)
    return _paid(book, "rt", "regulation", delivered - book.awarded("regulation_mw"))


def regulation_movement(book: Book, ledger: Lines) -> Lines:
    """ST-6: instructed MW x K, at the marginal unit's movement bid."""
    if not book.output("movement_mw").any():
        return NONE
    price = supplier_price(book, "rt", "movement")
    moved_mw = book.output("movement_mw") * _performance_factor(book) * (price != 0)
    return lines(book, "rt", book.suppliers, moved_mw, price).assign(
        unit="MW", product="regulation"
    )


def revenue_adjustment(book: Book, ledger: Lines) -> Lines:
    """ST-7: bid less LBMP, from the RTD base point toward the AGC one, as far as output went."""
    base, agc = book.output("ramped_mw"), book.output("agc_mw")
    reached = np.clip(book.actual_mw, np.minimum(base, agc), np.maximum(base, agc))
    moved_mw = np.where(book.regulating, reached - base, 0)
    if not moved_mw.any():
        return NONE
    offers, lbmp = book.offers("rt"), book.lbmp
    levels = References.of(book.results["da_reference_levels"], book.fleet, book.starts("rt"))
    reference, margin = (
        levels.energy_price[:, None],
        book.inputs.tariff["settlement.reference_margin"],
    )
    bid, rising = offers.step_price, moved_mw[:, None] > 0
    bid = np.where(rising & (bid > lbmp[:, None]), np.fmin(bid, reference + margin), bid)
    bid = np.where(~rising & (bid < lbmp[:, None]), np.fmax(bid, reference - margin), bid)
    cost = replace(offers, step_price=bid).energy_cost(base, base + moved_mw)
    rate = np.divide(cost, moved_mw, np.zeros_like(cost), where=moved_mw != 0) - lbmp
    return lines(
        book, "rt", book.suppliers, moved_mw * book.hours("rt") * (rate.round(6) != 0), rate
    )


def under_generation(book: Book, ledger: Lines) -> Lines:
    """ST-8: the whole shortfall, once output is under a limit that trails a rising base point."""
    tariff, base = book.inputs.tariff, book.output("agc_mw")
    if tariff["settlement.performance_charges"] or (book.actual_mw >= base).all():
        return NONE
    is_short = book.actual_mw < book.once(shortfall_limit_mw) - NEGLIGIBLE_MW
    is_short &= (base > 0) & ~book.regulating
    return _at_regulation_price(book, (base - book.actual_mw) * is_short)


def shortfall_limit_mw(book: Book) -> Floats:
    """ASM 4.11.1: the base point less the tolerance, trailing any rise, across midnight too."""
    lag_s = book.inputs.tariff["settlement.shortfall_time_constant_s"]
    limit = book.output("agc_mw") - _tolerance_mw(book)
    last = book.opening.numbers("shortfall_limit_mw")[:, 0]
    for point, seconds in enumerate(book.seconds("rt")):
        trailing = (lag_s * np.maximum(last, 0) + seconds * limit[:, point]) / (lag_s + seconds)
        limit[:, point] = last = np.fmin(limit[:, point], trailing)
    return limit


def performance_charge(book: Book, ledger: Lines) -> Lines:
    """ST-8: once reinstated, any deviation of a regulating unit, and others' past the tolerance."""
    if not book.inputs.tariff["settlement.performance_charges"]:
        return NONE
    off_mw = np.abs(book.actual_mw - book.output("agc_mw"))
    measured_mw = book.output("deviation_mw", np.nan)
    off_mw = np.where(np.isnan(measured_mw), off_mw, measured_mw)
    is_past = off_mw > _tolerance_mw(book) + NEGLIGIBLE_MW
    return _at_regulation_price(book, off_mw * (book.regulating | is_past))


def self_supply(book: Book, ledger: Lines) -> Lines:
    """ST-11: what a self-supplied generator earns offsets its customer's charges instead."""
    listed = book.inputs["self_supply"]
    if not len(listed):
        return NONE
    services = ledger["charge"].isin(["da_reserve", "rt_reserve", "da_regulation", "rt_regulation"])
    earned = ledger[services & ledger["resource"].isin(listed["generator"])]
    customer = earned["resource"].map(listed.set_index("generator")["participant"])
    taken_back = earned.assign(quantity=-earned["quantity"], amount=-earned["amount"])
    return stacked([taken_back, earned.assign(participant=customer)])


def _tolerance_mw(book: Book) -> Floats:
    return book.inputs.tariff["settlement.shortfall_tolerance"] * book.offers("rt").uol_mw.clip(0)


def _at_regulation_price(book: Book, mw: Floats) -> Lines:
    """Exempt are wind and sun, an exempt unit that bids fixed, a unit at its limit, and one that
    the ISO has backed down for voltage or asked to run in manual mode."""
    offers, fleet = book.offers("rt"), book.fleet
    exempt = fleet.intermittent[:, None] | (fleet.table[["exempt"]].to_numpy() & ~offers.flexible)
    if book.inputs.has("exemptions"):
        claims = fleet.names.isin(book.inputs["exemptions"]["generator"])[:, None]
        exempt = np.where(claims, _within_caps(book)[:, None] & ~offers.flexible, exempt)
    at_limit = book.actual_mw >= offers.uol_mw - NEGLIGIBLE_MW
    exempt |= at_limit & (book.actual_mw < book.output("agc_mw"))
    exempt |= book.backed_down_for_voltage | book.in_manual_mode
    price = supplier_price(book, "rt", "regulation")
    return lines(book, "rt", book.suppliers, -mw * ~exempt * book.hours("rt") * (price != 0), price)


def _within_caps(book: Book) -> Flags:
    """ST-17: by unit, its claim and those ahead of it in its class are within the class's cap."""
    claims = book.inputs["exemptions"].sort_values(["position", "generator"])
    caps = {
        name: book.inputs.tariff[f"exemptions.{name}_mw"] for name in ("steam", "new_intermittent")
    }
    is_over = (
        claims.groupby("category")["mw"].cumsum() > claims["category"].map(caps) + NEGLIGIBLE_MW
    )
    return book.fleet.names.isin(claims.loc[~is_over, "generator"])


def _performance_factor(book: Book) -> Floats:
    """RT-12: K = (PI - PSF) / (1 - PSF), within 0 and 1."""
    scaling = min(book.inputs.tariff["settlement.payment_scaling_factor"], 1 - NEGLIGIBLE_MW)
    return np.clip((book.output("performance_index") - scaling) / (1 - scaling), 0, 1)


def _paid(book: Book, market: str, product: str, mw: Floats) -> Lines:
    if not mw.any():
        return NONE
    price = supplier_price(book, market, product)
    # Reserve that costs nothing moves between units in every interval, and would swamp the ledger.
    paid = lines(book, market, book.suppliers, mw * book.hours(market) * (price != 0), price)
    return paid.assign(product=product)
