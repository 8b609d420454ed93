"""A snapshot of one day's inputs: all that a stage may know about the case."""

import datetime
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from bidtobill.market.clock import MarketDay
from bidtobill.market.config import CaseConfig, Settings
from bidtobill.market.schema import Snapshot, Tables
from bidtobill.market.tables import CASE_TABLES, SNAPSHOT_PREFIX
from bidtobill.market.tariff import Tariff, published


@dataclass(frozen=True)
class Inputs:
    snapshot: Snapshot
    date: datetime.date
    config: CaseConfig
    tariff: Tariff
    tables: Mapping[str, pd.DataFrame]
    # For a day that is under way: how far real time is to run.
    until: pd.Timestamp | None = None

    def __getitem__(self, name: str) -> pd.DataFrame:
        """A case table; empty, with its columns, when the case has none."""
        return self.tables[name] if name in self.tables else CASE_TABLES[name].conform()

    def has(self, name: str) -> bool:
        return name in self.tables and len(self.tables[name]) > 0

    @cached_property
    def day(self) -> MarketDay:
        return MarketDay(self.date, self.config.timezone, self.config.horizon_days)

    @property
    def settings(self) -> Settings:
        return self.config.settings

    def stored(self) -> Tables:
        """The snapshot as lake tables. Empty ones are left out."""
        sections = {
            "case": self.config.model_dump(mode="json", exclude={"settings", "overrides"}),
            "settings": self.settings.model_dump(
                mode="json", exclude={"final_postings"}, exclude_none=True
            ),
            "tariff": self.tariff.values,
            "clock": {} if self.until is None else {"until": self.until.isoformat()},
        }
        settings = pd.DataFrame(
            [(s, k, json.dumps(v)) for s, values in sections.items() for k, v in values.items()],
            columns=["section", "name", "value"],
        )
        return {
            SNAPSHOT_PREFIX + name: frame.assign(snapshot=self.snapshot)
            for name, frame in {**self.tables, "settings": settings}.items()
            if len(frame)
        }

    @classmethod
    def restored(cls, day: datetime.date, stored: Mapping[str, pd.DataFrame]) -> "Inputs":
        """The reverse of `stored`. Values that an older snapshot lacks take their defaults."""
        settings = stored["input_settings"]
        sections: dict[str, dict[str, object]] = defaultdict(dict)
        for section, name, value in settings[["section", "name", "value"]].itertuples(index=False):
            sections[section][name] = json.loads(value)
        config = CaseConfig.model_validate({**sections["case"], "settings": sections["settings"]})
        tables = {
            name.removeprefix(SNAPSHOT_PREFIX): frame.drop(columns="snapshot", errors="ignore")
            for name, frame in stored.items()
            if name.startswith(SNAPSHOT_PREFIX) and name != "input_settings"
        }
        tariff = Tariff({**published(config.tariff), **sections["tariff"]})
        return cls(settings["snapshot"].iloc[0], day, config, tariff, tables, until_in(stored))


def until_in(snapshot: Mapping[str, pd.DataFrame]) -> pd.Timestamp | None:
    """How far a stored snapshot takes real time, if not to the day's end."""
    values = snapshot["input_settings"].loc[lambda rows: rows["section"] == "clock", "value"]
    return pd.Timestamp(json.loads(values.iloc[0])) if len(values) else None


def weather_deadline(settings: Settings, tariff: Tariff) -> str:
    """LF-1: the time on the day before until which weather counts."""
    return max(tariff["bids.day_ahead_close"], settings.weather_until or "")


def notices(stage: str, *messages: str) -> Tables:
    """Things that the run should tell its user."""
    return {"notices": pd.DataFrame({"stage": stage, "message": list(messages)})}
