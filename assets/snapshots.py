"""The three snapshots of a day's inputs. Every later step reads these, never the case."""

from bidtobill.formats.case.snapshot import take_snapshot
from bidtobill.formats.lake.context import Context
from bidtobill.formats.lake.step import Asset, Phase, Step
from bidtobill.market.schema import Snapshot, Tables
from bidtobill.market.tables import CASE_TABLES, SNAPSHOT_PREFIX

SNAPSHOTS: dict[str, Snapshot] = {
    "da_inputs": "day_ahead",
    "rt_inputs": "real_time",
    "meter_inputs": "meter",
}


def _snapshot(name: str, phase: Phase, description: str, *first: str) -> Step:
    """`first` is its main table, and any that are not copies of the case's."""
    kind = SNAPSHOTS[name]

    def make(context: Context) -> Tables:
        return take_snapshot(context.case, kind, context.date).stored()

    copied = (table.name for table in CASE_TABLES.values() if kind in table.snapshots)
    makes = tuple(SNAPSHOT_PREFIX + table for table in dict.fromkeys((*first, *copied, "settings")))
    return Step(name, "inputs", phase, (Asset(name, description, make, makes, reads_case=True),))


DA_INPUTS = _snapshot(
    "da_inputs",
    "day-ahead",
    "What is known at 05:00 on the day before: bids, the network, settings and the tariff.",
    "offers",
    "load_history",
    "weather",
    "hourly_weather",
    "actual_status",
)
RT_INPUTS = _snapshot(
    "rt_inputs",
    "real-time",
    "The day as it happened: real-time offers, outages, actual load and output.",
    "actual_load",
)
METER_INPUTS = _snapshot(
    "meter_inputs",
    "settlement",
    "What only settlement reads. Changing it resettles the day without solving it again.",
    "generators",
)
