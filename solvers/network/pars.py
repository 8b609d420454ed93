"""The schedules of phase angle regulators."""

from dataclasses import replace

import pandas as pd
from bidtobill.market.inputs import Inputs
from bidtobill.market.schema import stacked
from bidtobill.market.tables import CASE_TABLES
from bidtobill.market.timed import in_force


def with_par_schedules(inputs: Inputs, flows: pd.DataFrame | None) -> Inputs:
    """DA-11: a held PAR with no schedule keeps its flow in `flows`, by hour of the clock."""
    if flows is None or not inputs.has("pars"):
        return inputs
    hours, zone = inputs.day.hours, inputs.config.timezone
    pars = in_force(inputs["pars"], "branch", hours).long(hours)
    pars = pars[pars["schedule_mw"].isna() & ~pars["optimized"]]
    pars = pars[~pars["branch"].isin(inputs["par_shares"]["branch"])]
    earlier = flows[flows["facility_type"] == "par"]
    if not len(pars) or not len(earlier):
        return inputs
    clock = earlier["interval_start"].dt.tz_convert(zone).dt.hour
    by_hour = earlier.groupby(["facility", clock])["flow_mw"].first()
    wanted = [pars["branch"], pars["interval_start"].dt.tz_convert(zone).dt.hour]
    filled = pars.assign(schedule_mw=by_hour.reindex(pd.MultiIndex.from_arrays(wanted)).to_numpy())
    table = stacked([inputs["pars"], CASE_TABLES["pars"].conform(filled)])
    return replace(inputs, tables={**inputs.tables, "pars": table})
