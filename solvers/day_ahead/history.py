"""What the day-ahead market takes from earlier days."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class History:
    """Tables of the lake. The first three are the day before's, and None without one."""

    closing_state: pd.DataFrame | None = None
    flows: pd.DataFrame | None = None
    long_lead_starts: pd.DataFrame | None = None
    like_day_flows: pd.DataFrame | None = None
    accepted_offers: pd.DataFrame = field(default_factory=pd.DataFrame)
    # The day before's, where the day opens from actual status.
    schedules: pd.DataFrame | None = None
    # The day before's, with `advance_offers`.
    long_lead_offers: pd.DataFrame | None = None
