"""BP-14: a unit's limits, rates and qualifications count once the ISO has confirmed them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from bidtobill.market.offers import Offers

_TIMES = ("min_run_h", "min_down_h", "startup_min")
_RATES = ("ramp_mw_per_min", "emergency_ramp_mw_per_min", "regulation_ramp_mw_per_min")


def registered(registrations: pd.DataFrame) -> pd.DataFrame:
    """By generator: the value that was confirmed last, in each column."""
    in_order = registrations.sort_values("confirmed_at", na_position="first", kind="stable")
    return in_order.groupby("generator").last()


def as_registered(generators: pd.DataFrame, registrations: pd.DataFrame) -> pd.DataFrame:
    """The generators, with their confirmed rates and reserve qualification."""
    latest = registered(registrations).reindex(generators["generator"]).set_axis(generators.index)
    said = latest["reserve_qualified"]
    return generators.assign(
        **{rate: latest[rate].fillna(generators[rate]) for rate in _RATES},
        reserve_qualified=(said == "true") | (said.isna() & generators["reserve_qualified"]),
    )


def within_limits(offers: Offers, names: pd.Index, registrations: pd.DataFrame) -> Offers:
    """Offers that were valid when made, held to the maximums that have been confirmed since."""
    if not len(registrations):
        return offers
    limits = registered(registrations).reindex(names)
    max_mw, regulation_mw = (
        limits[[name]].to_numpy(dtype=float) for name in ("max_mw", "max_regulation_mw")
    )
    emergency_mw = limits["emergency_max_mw"].fillna(limits["max_mw"]).to_numpy(dtype=float)
    held = offers.derated(np.where(offers.uol_mw > max_mw, max_mw, np.nan))
    return replace(
        held,
        emergency_uol_mw=np.fmin(held.emergency_uol_mw, np.fmax(emergency_mw[:, None], max_mw)),
        regulation_mw=np.where(
            held.regulation_mw > regulation_mw, regulation_mw, held.regulation_mw
        ),
    )


def in_real_time(generators: pd.DataFrame) -> pd.DataFrame:
    """RTB 3.1: a unit may give RTC other times than it gives the day-ahead market."""
    given = [name for name in _TIMES if generators[f"rt_{name}"].notna().any()]
    return generators.assign(**{n: generators[f"rt_{n}"].fillna(generators[n]) for n in given})
