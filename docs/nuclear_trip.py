"""Trip RTS-GMLC's nuclear unit at the peak, and draw what follows.

Usage: nuclear_trip.py RTS_GMLC_FOLDER OUT.svg
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from bidtobill.formats.charts import figure, svg

import bidtobill

DAY, TRIP = "2020-07-10", "2020-07-10 14:50"

_COURSE = """
SELECT * FROM (
    SELECT interval_start, any_value(seconds) AS seconds,
           sum(energy_mw) FILTER (resource = '121_NUCLEAR_1') AS nuclear_mw,
           coalesce(sum(energy_mw) FILTER (resource IN (
               SELECT generator FROM rt_commitments WHERE online AND reason = 'rtd_cam'
           )), 0) AS started_mw,
           sum(regulation_mw + spin_mw + nonsync_mw + thirty_mw) AS reserve_mw
    FROM rt_schedules GROUP BY 1
)
JOIN (SELECT interval_start, avg(lbmp) AS lbmp FROM rt_prices
      WHERE location_type = 'zone' GROUP BY 1) USING (interval_start)
JOIN (SELECT interval_start, max(short_mw) AS short_mw FROM rt_requirements GROUP BY 1)
    USING (interval_start)
JOIN (SELECT DISTINCT interval_start, mode FROM rt_output) USING (interval_start)
WHERE hour(interval_start) IN (14, 15) ORDER BY 1
"""


def course(source: Path, case: Path) -> pd.DataFrame:
    """A row for each interval around the trip."""
    bidtobill.import_rts_gmlc(source, case)
    (case / "events.csv").write_text(f"interval_start,kind,name\n{TRIP},trip,121_NUCLEAR_1\n")
    bidtobill.run(case, DAY, settings={"mip_gap": 0.01}, until="16:00")
    return bidtobill.sql(case, _COURSE)


def draw(rows: pd.DataFrame) -> str:
    panels = {
        "Output, MW": {"121_NUCLEAR_1": "nuclear_mw", "quick-start units": "started_mw"},
        "Reserves and regulation, MW": {"held": "reserve_mw", "short": "short_mw"},
        "Mean zonal price, $/MWh": {"real time": "lbmp"},
    }
    times = rows["interval_start"].dt.tz_localize(None)
    with figure("trip", 8, 5.5) as drawn:
        for axes, (title, lines) in zip(
            drawn.subplots(3, sharex=True), panels.items(), strict=True
        ):
            for label, column in lines.items():
                axes.step(times, rows[column], where="post", label=label)
            axes.set(title=title, xticks=times[times.dt.minute % 15 == 0])
            axes.set_xticklabels(times[times.dt.minute % 15 == 0].dt.strftime("%H:%M"))
            axes.legend(loc="center left")
        return svg(drawn)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = course(Path(sys.argv[1]), Path(scratch))
    Path(sys.argv[2]).write_text(draw(found), encoding="utf-8")
    print(found.to_string(index=False, float_format="%.0f"))
