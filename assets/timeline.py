"""The daily steps, in the order that they run."""

from bidtobill.assets import bids, day_ahead, forecast, posting, real_time, settlement, snapshots
from bidtobill.formats.lake.step import Phase, Step, Timeline

TIMELINE = Timeline(
    snapshots.DA_INPUTS,
    *bids.STEPS,
    *forecast.STEPS,
    *day_ahead.STEPS,
    *posting.STEPS,
    snapshots.RT_INPUTS,
    *real_time.STEPS,
    snapshots.METER_INPUTS,
    *settlement.STEPS,
)

THROUGH: dict[str, tuple[Phase, ...]] = {
    "day-ahead": ("day-ahead", "posting"),
    "real-time": ("day-ahead", "posting", "real-time"),
    "settlement": ("day-ahead", "posting", "real-time", "settlement"),
}


def steps_in(*phases: Phase) -> list[Step]:
    return [step for step in TIMELINE if step.phase in phases]


def assets_in(*phases: Phase) -> list[str]:
    return [name for step in steps_in(*phases) for name in step.names]
