"""The least reserve that a stored market had to hold or report short, from its inputs alone."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from bidtobill.audit.units import StoredUnits
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.tables.grid import OUTWARD
from bidtobill.market.timed import in_force

_BEST_FIRST = ["spin", "ten", "thirty"]


def required_mw(
    units: StoredUnits, inside: Callable[[str], Flags]
) -> dict[tuple[str, str], Floats]:
    """By region and product. `inside` gives the units of a region."""
    results, inputs, starts = units.results, units.results.inputs, units.results.starts
    # Real time reads these tables as each five minutes begin.
    read_at = starts.floor("5min")
    listed = in_force(inputs["requirements"], ["region", "product"], read_at)
    needed: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(len(starts)))
    needed.update(zip(listed.keys, listed.numbers("mw", 0), strict=True))
    if inputs.has("interface_limits") and inputs["interface_limits"]["reserve_region"].count():
        limits = in_force(inputs["interface_limits"], "interface", read_at).long(read_at)
        normal_mw = units.mw - results.relaxed("emergency_limit", units.names)
        for row in limits.dropna(subset="reserve_region").to_dict("records"):
            region, point = row["reserve_region"], row["point"]
            loss_mw = normal_mw[inside(region), point].max(initial=0)
            own_mw = loss_mw - np.nan_to_num(row["emergency_limit_mw"] - row["limit_mw"])
            needed[region, "ten"][point] = max(needed[region, "ten"][point], own_mw)
    if inputs.has("reserve_sharing"):
        for row in (
            in_force(inputs["reserve_sharing"], "proxy", read_at).long(read_at).to_dict("records")
        ):
            for region in OUTWARD[row["region"]]:
                for product in _BEST_FIRST[_BEST_FIRST.index(row["product"]) :]:
                    needed[region, product][row["point"]] -= row["mw"]
    if not units.is_real_time:
        return needed
    events = inputs["events"]
    if len(bought := events[(events["kind"] == "off_curve") & events["mw"].notna()]):
        bought = bought.fillna({"until": inputs.day.end})
        for row in bought.sort_values("interval_start").to_dict("records"):
            region, product = row["name"].split()
            holds = (starts >= row["interval_start"]) & (read_at < row["until"])
            needed[region, product][holds] = row["mw"]
    if inputs.tariff["reserves.cover_interruptible_exports"]:
        exports = results["transactions"].query("kind == 'export' and not firm")
        largest_mw = exports.groupby("interval_start")["mw"].max().reindex(starts, fill_value=0)
        needed["NYCA", "ten"] = np.maximum(needed["NYCA", "ten"], largest_mw.to_numpy())
    return needed
