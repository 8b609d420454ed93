"""RT-16 and ST-16: how suppliers answered the ISO, and who is given notice."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats
from bidtobill.market.schema import stacked
from bidtobill.market.settlement.book import PICKUPS, Book
from bidtobill.market.settlement.month import Month

_RESERVES = ("spin_mw", "nonsync_mw", "thirty_mw")


def reserve_pickups(book: Book) -> pd.DataFrame:
    """ASM 6.4.5: the rise that each pickup asked of those who held reserve, and what they gave."""
    in_pickup = book.in_mode(*PICKUPS)
    edges, parts = np.flatnonzero(np.diff(in_pickup, prepend=False, append=False)), []
    for first, end in edges.reshape(-1, 2):
        (was_mw, held_reserve), seconds = _just_before(book, first), book.seconds("rt")[first:end]
        asked_mw, given_mw = (
            np.average(mw[:, first:end], axis=1, weights=seconds) - was_mw
            for mw in (book.output("agc_mw"), book.actual_mw)
        )
        scored = book.suppliers.assign(
            interval_start=book.starts("rt")[first],
            seconds=seconds.sum(),
            generator=book.fleet.names,
            asked_mw=asked_mw.round(6),
            given_mw=np.clip(given_mw, 0, asked_mw).round(6),
        )
        parts.append(scored[held_reserve & (asked_mw > NEGLIGIBLE_MW)])
    return stacked(parts)


def _just_before(book: Book, interval: int) -> tuple[Floats, Flags]:
    """Each unit's output, and whether it held reserve. As the day opens, its award stands in."""
    if interval:
        held_mw = np.sum([book.generators("rt", name)[:, interval - 1] for name in _RESERVES], 0)
        return book.actual_mw[:, interval - 1], held_mw > NEGLIGIBLE_MW
    opening_mw = book.results["rt_opening_state"].set_index("generator")["mw"]
    held_mw = np.sum([book.awarded(name)[:, 0] for name in _RESERVES], 0)
    return opening_mw.reindex(book.fleet.names).to_numpy(), held_mw > NEGLIGIBLE_MW


def poor_performers(month: Month, pickups: pd.DataFrame) -> pd.DataFrame:
    """ASM 4.13, 6.12: a low regulation index or pickup ratio, or a charge for straying."""
    by_unit = month.usage[month.usage["regulating_h"] > 0].groupby(["participant", "resource"])
    index = by_unit["performance_h"].sum() / by_unit["regulating_h"].sum()
    called = pickups.groupby(["participant", "generator"])[["asked_mw", "given_mw"]].sum()
    ratio = called["given_mw"] / called["asked_mw"]
    charged = month.daily[month.daily["charge"].isin(["under_generation", "performance_charge"])]
    reasons = {
        "its regulation performance index was {:.2f}": index[
            index < month.tariff["settlement.poor_performance_index"]
        ],
        "it gave {:.0%} of what reserve pickups asked": ratio[
            ratio < month.tariff["settlement.poor_pickup_ratio"]
        ],
        "it was charged for its output in {} intervals": charged.groupby(
            ["participant", "resource"]
        ).size(),
    }
    rows = [(*unit, said.format(n)) for said, found in reasons.items() for unit, n in found.items()]
    return pd.DataFrame(rows, columns=["participant", "generator", "reason"])
