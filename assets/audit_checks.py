"""The checks that guard each market's prices and schedules."""

from functools import partial

from assets.step import Check, Context

_TOLERANCE_MW = 0.01


def _unbalanced(market: str, context: Context) -> list[str]:
    rows = context.table(f"{market}_balance")
    left_mw = rows["supply_mw"] - rows["demand_mw"] - rows["losses_mw"] - rows["excess_mw"]
    return [
        f"{context.day.local(start)}: supply and demand differ by {mw:.3f} MW"
        for start, mw in zip(rows["interval_start"], left_mw, strict=True)
        if abs(mw) > _TOLERANCE_MW
    ]


def _balance(market: str) -> Check:
    return Check("balance", "Supply equals demand plus losses.", partial(_unbalanced, market))


DAY_AHEAD_PRICES: tuple[Check, ...] = ()
DAY_AHEAD_SCHEDULES = (_balance("da"),)
REAL_TIME_PRICES: tuple[Check, ...] = ()
REAL_TIME_SCHEDULES = (_balance("rt"),)
