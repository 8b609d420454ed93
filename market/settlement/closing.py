"""What a day's settlement leaves for the next, so that no supplier's conduct ends at midnight."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats
from bidtobill.market.clock import HOUR_S
from bidtobill.market.settlement.ancillary import shortfall_limit_mw
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.energy import intervals_of_grace
from bidtobill.market.settlement.margins import willing_mw
from bidtobill.market.settlement.own_doing import LastChange, OwnDoing


def closing_conduct(book: Book) -> pd.DataFrame:
    """A row for each generator. A time that can no longer matter is left blank."""
    own, last, end_s = book.once(OwnDoing.of), book.once(LastChange.of), book.ends_s[-1]
    reason, out_until_s = last.reason[:, -1], own.out_until_s[:, -1]

    def moments(seconds: Floats) -> pd.DatetimeIndex:
        with np.errstate(invalid="ignore"):  # pandas 3.0.0 warns of each blank
            return book.inputs.day.start + pd.to_timedelta(seconds, "s")

    return pd.DataFrame(
        {
            "generator": book.fleet.names,
            "regained_mw": own.regained_mw[:, -1].round(6),
            "forced_mw": own.left_mw[:, -1].round(6),
            "willing_mw": willing_mw(book).round(6),
            "shortfall_limit_mw": book.once(shortfall_limit_mw)[:, -1].round(6),
            "last_reason": pd.Series(reason).mask(reason == ""),
            "changed_at": moments(np.where(reason == "", np.nan, last.at_s[:, -1])),
            "out_until": moments(np.where(out_until_s > end_s - HOUR_S, out_until_s, np.nan)),
            "pickup_intervals": max(intervals_of_grace(book)[-1], 0),
        }
    )
