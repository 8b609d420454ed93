"""Statewide offers for days that have no real ones yet: a stack of blocks, priced by inference."""

from datetime import date

import numpy as np
import pandas as pd
from bidtobill.formats.nyiso.published import spans
from bidtobill.formats.nyiso.reports import TIMEZONE
from bidtobill.formats.nyiso.series import Series, long
from bidtobill.formats.nyiso.supply_curve import AS_THEY_RAN, USUAL_SLOPE, along, inferred_curves
from bidtobill.market.schema import Tables, stacked

_BLOCKS, _BLOCK_MW = 60, 500.0
# With no earlier price, the curve passes through this point; assumed.
_USUAL_PRICE, _USUAL_MW = 30.0, 6000.0


def stack_tables(
    series: Series, covered: set[date], bus: str, loss_factor: float
) -> tuple[Tables, list[str]]:
    """Generators and offers for the days that are not `covered`, with notes."""
    hours = series.replay_hours
    hours = hours[~pd.Index(hours.tz_convert(TIMEZONE).date).isin(covered)]
    if not len(hours):
        return {}, []
    days, curves = hours.tz_convert(TIMEZONE).date, inferred_curves(series, hours, loss_factor)
    price, slope, need_mw = (
        own.reindex(hours, fill_value=usual).to_numpy()[:, None]
        for own, usual in (
            (curves.expected.mean(axis=1), _USUAL_PRICE),
            (curves.slope, USUAL_SLOPE),
            (curves.need_mw, _USUAL_MW),
        )
    )
    prices = along(price, slope, (np.arange(_BLOCKS) + 0.5) * _BLOCK_MW - need_mw).round(2)
    inferred = set(curves.hours.tz_convert(TIMEZONE).date)
    names = [f"THERMAL {n + 1:02}" for n in range(_BLOCKS)]
    blocks = long(pd.DataFrame(prices, hours, names), "generator", "price_1")
    mix = series.fuel_mix.reindex(index=hours, columns=AS_THEY_RAN).rename(columns=str.upper)
    as_ran = long(mix.clip(0).round(1), "generator", "uol_mw")
    offers = stacked([blocks.assign(uol_mw=_BLOCK_MW), as_ran.assign(price_1=0.0)])
    generators = {"generator": [*names, *mix], "participant": ["THERMAL"] * _BLOCKS + list(mix)}
    sources = {
        "the published prices of earlier days": inferred,
        f"an assumed ${_USUAL_PRICE:.0f}/MWh, for want of earlier damlbmp_zone": set(days)
        - inferred,
    }
    notes = [
        f"With no real offers and no network, one statewide stack follows {source}: {spans(on)}."
        for source, on in sources.items()
        if on
    ]
    return {
        "generators": pd.DataFrame(generators).assign(bus=bus),
        "offers": offers.assign(mw_1=offers["uol_mw"]),
    }, notes
