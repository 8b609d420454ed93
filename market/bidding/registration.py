"""BP-14: a unit's limits, rates and qualifications count once the ISO has confirmed them."""

import pandas as pd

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


def in_real_time(generators: pd.DataFrame) -> pd.DataFrame:
    """RTB 3.1: a unit may give RTC other times than it gives the day-ahead market."""
    given = [name for name in _TIMES if generators[f"rt_{name}"].notna().any()]
    return generators.assign(**{n: generators[f"rt_{n}"].fillna(generators[n]) for n in given})
