"""The three snapshots of a day's inputs. Every later step reads these, never the case."""

from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.formats.lake.step import Asset, Context, Made, Phase, Step
from bidtobill.market.schema import Snapshot

SNAPSHOTS: dict[str, Snapshot] = {
    "da_inputs": "day_ahead",
    "rt_inputs": "real_time",
    "meter_inputs": "meter",
}


def _snapshot(name: str, phase: Phase, table: str, description: str) -> Step:
    def make(context: Context) -> Made:
        yield name, take_snapshot(context.case, SNAPSHOTS[name], context.date).stored()

    return Step(name, "inputs", phase, (Asset(name, description, table),), make)


DA_INPUTS = _snapshot(
    "da_inputs",
    "day-ahead",
    "input_offers",
    "What is known at 05:00 on the day before: bids, the network, settings and the tariff.",
)
RT_INPUTS = _snapshot(
    "rt_inputs",
    "real-time",
    "input_actual_load",
    "The day as it happened: real-time offers, outages, actual load and output.",
)
METER_INPUTS = _snapshot(
    "meter_inputs",
    "settlement",
    "input_generators",
    "What only settlement reads. Changing it resettles the day without solving it again.",
)
