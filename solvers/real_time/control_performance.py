"""RT-15: frequency, AGC's control states, and NERC's CPS1, CPS2 and DCS."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import Tables
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.real_time.events import Events

_NORMAL_90_PERCENT = 1.65


def frequency_hz(imbalance_mw: Floats, tariff: Tariff) -> Floats:
    """The rest of the interconnection is taken to be in balance."""
    return tariff["agc.scheduled_hz"] + imbalance_mw / tariff["agc.interconnection_mw_per_hz"]


def share_seen(events: Events, interval: int, tariff: Tariff) -> float:
    """ASM Att. B: the share of the area's imbalance that is in the ACE which AGC acts on.

    The frequency term has the area's own response, and the ties carry the rest.
    """
    in_frequency = -tariff["agc.bias_mw_per_hz"] / tariff["agc.interconnection_mw_per_hz"]
    states = {
        "agc_suspended": 0.0,
        "constant_frequency": in_frequency,
        "constant_interchange": 1 - in_frequency,
    }
    return next(
        (share for kind, share in states.items() if events.spans(kind)[:, interval].any()), 1.0
    )


def control_performance(inputs: Inputs, area: pd.DataFrame) -> Tables:
    """`area` is the day's `rt_agc` so far."""
    ace_mw = area.set_index("at")["ace_mw"].sort_index()
    if not len(ace_mw):
        return {}
    standards = {
        "cps1_percent": [cps1(ace_mw, inputs.tariff)],
        "cps2_percent": [cps2(ace_mw, inputs.tariff)],
    }
    return {
        "rt_control_performance": pd.DataFrame(standards).round(3),
        "rt_disturbances": disturbances(ace_mw, inputs["events"], inputs.day.start, inputs.tariff),
    }


def cps1(ace_mw: pd.Series, tariff: Tariff) -> float:
    """(2 - CF) x 100, where CF = mean of (ACE / bias x frequency error) / epsilon 1 squared."""
    by_minute = _means(ace_mw, "1min")
    error_hz = frequency_hz(by_minute, tariff) - tariff["agc.scheduled_hz"]
    factor = (by_minute / -tariff["agc.bias_mw_per_hz"] * error_hz).mean()
    return 100 * (2 - factor / tariff["agc.epsilon_1_hz"] ** 2)


def cps2(ace_mw: pd.Series, tariff: Tariff) -> float:
    """The share of ten-minute periods whose mean ACE is within L10."""
    biases = -tariff["agc.bias_mw_per_hz"] * tariff["agc.interconnection_mw_per_hz"]
    l10_mw = _NORMAL_90_PERCENT * tariff["agc.epsilon_10_hz"] * np.sqrt(abs(biases))
    return 100 * float((np.abs(_means(ace_mw, "10min")) <= l10_mw).mean())


def disturbances(
    ace_mw: pd.Series, events: pd.DataFrame, since: pd.Timestamp, tariff: Tariff
) -> pd.DataFrame:
    """DCS: after a loss, ACE is to be back at zero, or where it was if that is lower, in time."""
    losses = events[events["kind"].isin(["trip", "derate"]) & (events["interval_start"] >= since)]
    allowed_s, rows = 60 * tariff["agc.recovery_min"], []
    for at in sorted(set(losses["interval_start"])):
        before, after = ace_mw[ace_mw.index <= at], ace_mw[ace_mw.index > at]
        was_mw = before.iloc[-1] if len(before) else 0.0
        if not len(after) or was_mw - after.iloc[0] < tariff["agc.disturbance_mw"]:
            continue
        elapsed_s = pd.Series(after.index - at).dt.total_seconds().to_numpy()
        back_s = elapsed_s[after.to_numpy() >= min(was_mw, 0)].min(initial=np.inf)
        result = (
            "met" if back_s <= allowed_s else "missed" if elapsed_s[-1] >= allowed_s else "open"
        )
        rows.append((at, was_mw - after.iloc[0], back_s if np.isfinite(back_s) else None, result))
    return pd.DataFrame(rows, columns=["at", "fall_mw", "recovery_s", "result"])


def _means(ace_mw: pd.Series, period: str) -> Floats:
    """Each reading ends the time that it stands for."""
    return (
        ace_mw.groupby(pd.DatetimeIndex(ace_mw.index).tz_convert("UTC").ceil(period))
        .mean()
        .to_numpy()
    )
