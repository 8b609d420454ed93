"""Whether the case now says something else about a day than its stored snapshot does.

Bids that came too late do not count, nor do tomorrow's, which are often added after today has run.
Nor does what only an upgrade has changed: a new column or setting at its default, a default that
has moved, or a table that a snapshot did not use to copy.
"""

import json
from collections.abc import Mapping

import pandas as pd
from bidtobill.assets.monthly_inputs import MONTHLY, holds_monthly_inputs
from bidtobill.formats.lake.software import is_other_software, settings_differ
from bidtobill.formats.lake.store import Artifact, Source, Stored
from bidtobill.market.bidding.close import missed_the_close
from bidtobill.market.clock import month_of
from bidtobill.market.config import CaseConfig
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import stacked
from bidtobill.market.tables import LAKE_TABLES, SNAPSHOT_PREFIX
from bidtobill.market.tariff import flattened

_SETTINGS = "input_settings"


def given_values(config: CaseConfig) -> list[Source]:
    """What the case sets, as against what it leaves to this software's defaults."""
    own = config.model_dump(mode="json", exclude_unset=True)
    settings = {k: v for k, v in own.pop("settings", {}).items() if k != "final_postings"}
    sections = {"settings": settings, "tariff": flattened(own.pop("overrides", {})), "case": own}
    return [
        ("given", f"{section}.{name}", json.dumps(value))
        for section, values in sections.items()
        for name, value in values.items()
    ]


def edited_tables(now: Inputs, stored: Stored, siblings: list[Stored]) -> list[str]:
    """`siblings` are the day's other snapshots."""
    taken, listed = Artifact(now.stored()), stored.hashes("output")
    names = sorted(n for n in {*taken.hashes, *listed} if taken.hashes.get(n) != listed.get(n))
    return [
        name.removeprefix(SNAPSHOT_PREFIX)
        for name in names
        if (
            _settings_differ(now.config, taken.tables[name], stored)
            if name == _SETTINGS
            else _rows_differ(name, now, taken.tables, stored, siblings)
        )
    ]


def _settings_differ(config: CaseConfig, rows: pd.DataFrame, stored: Stored) -> bool:
    given = (name for _, name, _ in given_values(config))
    return settings_differ(rows, given, stored, is_other_software(stored))


def _rows_differ(
    name: str,
    inputs: Inputs,
    taken: Mapping[str, pd.DataFrame],
    stored: Stored,
    siblings: list[Stored],
) -> bool:
    if name.removeprefix(SNAPSHOT_PREFIX) in MONTHLY and not holds_monthly_inputs(stored):
        return False
    now = _that_count(LAKE_TABLES[name].conform(taken.get(name)), inputs)
    if name not in stored and is_other_software(stored):
        elsewhere = [other[name] for other in siblings if name in other]
        known = stacked([now[:0], *elsewhere]).drop(columns="snapshot").drop_duplicates()
        return len(stacked([known, now.drop(columns="snapshot")]).drop_duplicates()) > len(known)
    return (
        Artifact({name: now}).version != Artifact({name: _that_count(stored[name], inputs)}).version
    )


def _that_count(rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    if "submitted_at" in rows and len(rows):
        rows = rows[~missed_the_close(rows, inputs)]
        if inputs.snapshot == "real_time" and "interval_start" in rows:
            rows = rows[~(rows["interval_start"] >= inputs.day.end)]
    return rows[rows["month"] == month_of(inputs.date)] if "month" in rows else rows
