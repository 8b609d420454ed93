"""RT-17: paying special case resources and emergency demand response for a call."""

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats
from bidtobill.market.settlement.book import Book
from bidtobill.market.settlement.lines import NONE, Lines, lines


def demand_response(book: Book, ledger: Lines) -> Lines:
    """The load cut, at the zone's LBMP or the resource's floor, whichever is more."""
    if not book.inputs.has("enrolments"):
        return NONE
    enrolled = book.inputs["enrolments"].sort_values("resource", ignore_index=True)
    who = enrolled.assign(location_type="zone", location=enrolled["zone"])
    asked_mw = _asked_mw(book, enrolled)
    verified = book.measured("rt", "verified_reductions", "bid", who["resource"].to_numpy())
    cut_mw = np.minimum(verified.mean("mw", asked_mw), asked_mw)
    floor = enrolled["price"].mask(who["program"] == "edrp", book.inputs.tariff["scarcity.price"])
    rate = np.maximum(book.price("rt", who), floor.fillna(0).to_numpy()[:, None])
    return lines(book, "rt", who, cut_mw * book.hours("rt"), rate)


def _asked_mw(book: Book, enrolled: pd.DataFrame) -> Floats:
    """`[resource, interval]`: its share of its zone's calls, up to what it enrolled."""
    day, events = book.inputs.day, book.results["input_events"]
    calls, begins_s = events[events["kind"] == "demand_response"], day.seconds(book.starts("rt"))
    start_s, end_s = (
        day.seconds(times)[:, None]
        for times in (calls["interval_start"], calls["until"].fillna(day.end))
    )
    covered_s = (
        np.minimum(end_s, begins_s + book.seconds("rt")) - np.maximum(start_s, begins_s)
    ).clip(0)
    in_zone = enrolled[["zone"]].to_numpy(dtype=object) == calls["name"].to_numpy(dtype=object)
    zone_mw = enrolled.groupby("zone")["mw"].transform("sum").to_numpy()[:, None]
    called_mw = (
        (in_zone * np.minimum(calls["mw"].to_numpy(), zone_mw)) @ covered_s / book.seconds("rt")
    )
    share = np.divide(called_mw, zone_mw, np.zeros_like(called_mw), where=zone_mw > 0)
    return enrolled[["mw"]].to_numpy() * share.clip(max=1)
