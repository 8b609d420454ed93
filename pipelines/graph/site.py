"""One case's place in a Dagster project: its names, its partitions and its lake."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import dagster as dg
from bidtobill.formats.case.case import Case
from bidtobill.formats.lake.store import Stored
from bidtobill.market.errors import BadInput
from bidtobill.pipelines.graph.partitions import Calendar, calendar


@dataclass(frozen=True)
class Site:
    """`open_case` is called for each step and tick, so that a long-lived server sees edits."""

    open_case: Callable[[], Case]
    prefix: str | None = None
    # The partitions reach at least this day.
    through: date | None = None

    def __post_init__(self) -> None:
        # Dagster takes only a Python name for a resource.
        if self.prefix is not None and not re.fullmatch(r"[A-Za-z_]\w*", str(self.prefix), re.A):
            raise BadInput(
                "a prefix has only letters, digits and _, and no digit first, "
                f"unlike {self.prefix!r}"
            )

    @cached_property
    def calendar(self) -> Calendar:
        return calendar(self.open_case(), self.through)

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, asset] if self.prefix else asset)

    def name(self, name: str) -> str:
        """For a job, schedule, sensor, group, op or resource."""
        return f"{self.prefix}_{name}" if self.prefix else name

    @property
    def reader_key(self) -> str:
        return self.name("bidtobill_lake")


class LakeReader(dg.IOManager):
    """Gives another asset the tables of one of ours, by name: for a day, or by day for several."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def handle_output(self, context: dg.OutputContext, obj: None) -> None:
        """Each step stores its own assets, under the day's lock."""

    def load_input(self, context: dg.InputContext) -> Stored | dict[str, Stored | None] | None:
        lake, asset = self.site.open_case().lake, context.asset_key.path[-1]
        found = {key: lake.read(asset, key) for key in context.asset_partition_keys}
        return next(iter(found.values())) if len(found) == 1 else found
