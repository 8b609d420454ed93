"""The ways in which an ordinary offer is written, and in which a supplier takes one back."""

from bidtobill.market.tables.bids import STEP_MW, STEP_PRICE

NO_STEPS = dict.fromkeys([*STEP_MW, *STEP_PRICE])


def steps_of(offer):
    """The price columns that it uses."""
    return [p for mw, p in zip(STEP_MW, STEP_PRICE, strict=True) if (offer.get(mw) or 0) > 0]


def rewritten(offer, change):
    """With these terms changed, and its prices still one to a step, and rising."""
    offer, least = offer | change, -float("inf")
    used = steps_of(offer)
    for name in used:
        offer[name] = least = max(least, offer[name])
    return offer | {name: None for name in STEP_PRICE if name in offer and name not in used}


def repriced(offer, rise):
    return {name: offer[name] + rise for name in steps_of(offer)}


def shapes(offer):
    """Changes to an offer of two steps, whose minimum costs $5/MWh more than the first."""
    size, least, price = (
        offer["uol_mw"],
        offer["min_gen_mw"] or 0.4 * offer["uol_mw"],
        offer["price_1"],
    )
    no_minimum = {"min_gen_mw": 0, "min_gen_cost": 0}
    one_step = {"mw_1": size, "mw_2": None, "price_2": None}
    many = {name: round(size * n / 11, 3) for n, name in enumerate(STEP_MW, 1)}
    return {
        "a cheap minimum": {"min_gen_mw": least, "min_gen_cost": least * price / 3},
        "a minimum at no cost": {"min_gen_mw": least, "min_gen_cost": 0},
        "one step": one_step,
        "eleven steps, some under its minimum": many
        | {name: price + 2 * n for n, name in enumerate(STEP_PRICE)},
        "a start and no minimum": no_minimum | {"startup_cost": 300},
        "a no-load cost": no_minimum | {"min_gen_cost": 150},
        "negative prices": {"price_1": -25, "min_gen_cost": offer["min_gen_mw"] * -10},
        "all of it minimum": one_step | {"min_gen_mw": size, "min_gen_cost": size * price},
    }


def own_changes(offer):
    """Re-offers, each with the most that the unit then gives, where it names that."""
    low, size = max(offer["min_gen_mw"], 5), offer["uol_mw"]
    return {
        "a limit of nothing": (
            {"uol_mw": 0, "emergency_uol_mw": 0, "self_mw": None} | _FLEXIBLE,
            0,
        ),
        "a schedule of nothing": ({"mode": "self_fixed", "self_mw": 0}, 0),
        "a low schedule": ({"mode": "self_fixed", "self_mw": low}, low),
        "a low fixed offer": ({"mode": "iso_fixed", "self_mw": low}, low),
        "regulation alone": (NO_STEPS | _FLEXIBLE | {"self_mw": None}, offer["min_gen_mw"]),
        "dearer": (
            repriced(offer, 70) | {"regulation_price": offer["regulation_price"] + 70},
            None,
        ),
        "dearer movement": ({"movement_price": 5}, None),
        "a high schedule": ({"mode": "self_flexible", "self_mw": size}, None),
        "a high fixed offer": ({"mode": "iso_fixed", "self_mw": size}, None),
        "the floor": (dict.fromkeys(steps_of(offer), -1000), None),
    }


_FLEXIBLE = {"mode": "iso_flexible"}
