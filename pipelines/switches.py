"""Whether a case's schedules and sensor are switched on, as the UI left them."""

from datetime import datetime
from typing import Any

import dagster as dg
from bidtobill.pipelines.graph.site import Site


class Switches:
    def __init__(self, instance: dg.DagsterInstance, site: Site) -> None:
        self._site = site
        states = instance.all_instigator_state() if instance.schedule_storage else []
        # A renamed code location leaves its states behind. The daemon tends only the live ones.
        self._states: dict[str, Any] = {s.name: s for s in sorted(states, key=_last_tended)}

    def is_on(self, name: str, by: datetime | None = None) -> bool:
        """Each starts on, and has no state until the daemon or the UI gives it one."""
        if (state := self._states.get(self._site.name(name))) is None:
            return True
        if state.status.value != "RUNNING" or by is None:
            return state.is_running
        return (state.instigator_data.start_timestamp or 0) <= by.timestamp()

    def cursor(self, sensor: str) -> str | None:
        state = self._states.get(self._site.name(sensor))
        return state and state.instigator_data and state.instigator_data.cursor


def _last_tended(state: Any) -> float:
    names = ("last_iteration_timestamp", "last_tick_timestamp", "start_timestamp")
    return max(getattr(state.instigator_data, name, None) or 0 for name in names)
