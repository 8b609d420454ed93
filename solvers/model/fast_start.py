"""DA-9, RT-6: fast-start pricing. It changes prices, and no schedule."""

from dataclasses import replace

import numpy as np
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.offers import ISO_FLEXIBLE, Offers
from bidtobill.solvers.model.problem import Supply


def may_set_price(offers: Offers, start_cost: Floats) -> Flags:
    """`[unit, point]`: the ISO commits and dispatches it, and that has a cost or a minimum."""
    commits = (offers.min_gen_mw > 0) | (offers.min_gen_cost != 0) | (start_cost > 0)
    return (offers.mode == ISO_FLEXIBLE) & offers.available & (offers.min_gen_mw >= 0) & commits


def from_zero(supply: Supply, offered: Supply, where: Flags, fixed_cost: Floats) -> Supply:
    """The supply with these units free down to zero, at their least mean cost or more.

    `offered` has them on line, and `fixed_cost` is the $/h that its steps leave out.
    """
    width_mw = offered.step_mw.copy()
    width_mw[:, 0] += offered.base_mw
    mw = width_mw.cumsum(axis=1)
    cost = (offered.step_mw * offered.step_price).cumsum(axis=1) + fixed_cost[:, None]
    mean = np.divide(cost, mw, np.full_like(mw, np.inf), where=mw > 0).min(axis=1)
    mean[np.isinf(mean)] = 0
    price = np.maximum(offered.step_price, mean[:, None])
    price[:, 0] = mean
    nothing, any_mw = np.zeros_like(mean), np.full_like(mean, np.inf)
    freed = replace(
        supply,
        base_mw=nothing,
        bottom_mw=nothing,
        low_mw=nothing,
        step_mw=width_mw,
        step_price=price,
        ramp_up_mw=any_mw,
        ramp_down_mw=any_mw,
    )
    return freed.where(where, supply)
