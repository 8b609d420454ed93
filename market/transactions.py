"""BP-10: where a transaction's two ends lie."""

import pandas as pd
from bidtobill.market.inputs import Inputs

_COLUMNS = ["end", "location_type", "location"]


def endpoints(inputs: Inputs, names: pd.Series) -> pd.DataFrame:
    """For each name: what it is (`end`), and the `location_type` and `location` of its price.

    A name that is several things is taken as a proxy, hub, generator, zone or bus, in that order.
    """
    if not len(names):
        return pd.DataFrame(columns=_COLUMNS, index=names.index, dtype="str")
    hubs, units, buses = inputs["hubs"], inputs["generators"], inputs["buses"]
    known: dict[str, tuple[str, str, str]] = {}
    for end, kind, called, at in (
        ("bus", "bus", buses["bus"], buses["bus"]),
        ("zone", "zone", buses["zone"], buses["zone"]),
        ("generator", "bus", units["generator"], units["bus"]),
        ("hub", "zone", hubs["hub"], hubs["zone"]),
        ("proxy", "proxy", inputs["proxies"]["proxy"], inputs["proxies"]["proxy"]),
    ):
        known |= {name: (end, kind, place) for name, place in zip(called, at, strict=True)}
    rows = [known.get(name, ("", "", "")) for name in names]
    return pd.DataFrame(rows, names.index, _COLUMNS, dtype="str")


def delivery_points(inputs: Inputs, sinks: pd.Series) -> pd.DataFrame:
    """The same for transactions' sinks. Load is withdrawn in a zone, whichever of its buses is
    named (J II.2.2; MST 4.2.6)."""
    ends = endpoints(inputs, sinks)
    if (at_bus := ends["location_type"] == "bus").any():
        zone = ends["location"].map(inputs["buses"].set_index("bus")["zone"])
        ends.loc[at_bus, "location_type"], ends.loc[at_bus, "location"] = "zone", zone[at_bus]
    return ends


def serves_load(inputs: Inputs, transactions: pd.DataFrame) -> pd.Series:
    """A contract that delivers inside the market is load of its own, beside the load bids."""
    sink = endpoints(inputs, transactions["sink"])["end"]
    return transactions["source"].notna() & sink.isin(["zone", "bus", "generator"])
