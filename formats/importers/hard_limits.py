"""What the benchmarks' cases share: a first day, and a tariff under which no limit gives way."""

from datetime import date

FIRST_DAY = date(2020, 1, 1)
# $/MWh: dearer than any schedule.
HARD_PRICE = 1e5
HARD_LIMITS = {
    "bids": {"cap": HARD_PRICE, "floor": -HARD_PRICE, "min_ramp_mw_per_min": 0.0},
    "transmission": {"shadow_price_cap": 2 * HARD_PRICE},
    "penalties": {"demand": 4 * HARD_PRICE, "excess": 4 * HARD_PRICE, "low_limit": 3 * HARD_PRICE},
}
