"""BP-11: the files posted at 11:00."""

from pathlib import Path

import pandas as pd

from formats.case.write import write_csv
from market.clock import MarketDay


def post_zonal_prices(folder: Path, day: MarketDay, prices: pd.DataFrame) -> None:
    """NYISO's congestion column has the opposite sign to the tariff's."""
    zonal = prices[prices["location_type"] != "bus"].sort_values(["interval_start", "location"])
    rows = pd.DataFrame(
        {
            "Time Stamp": zonal["interval_start"]
            .dt.tz_convert(day.timezone)
            .dt.strftime("%m/%d/%Y %H:%M"),
            "Name": zonal["location"],
            "LBMP ($/MWHr)": zonal["lbmp"].round(2),
            "Marginal Cost Losses ($/MWHr)": zonal["losses"].round(2),
            "Marginal Cost Congestion ($/MWHr)": 0 - zonal["congestion"].round(2),
        }
    )
    write_csv(folder / "public" / "damlbmp_zone" / f"{day.date:%Y%m%d}damlbmp_zone.csv", rows)
