"""Everything whose flow is limited: branches, PARs, interfaces and interchange at proxies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints, Names, OverTime
from bidtobill.market.inputs import Inputs
from bidtobill.market.tables.grid import BASE_FLOW
from bidtobill.market.timed import InForce, in_force
from bidtobill.solvers.network.locations import Locations
from scipy import sparse

ALL_PROXIES = "ALL PROXIES"


@dataclass(frozen=True)
class Facilities:
    """Flow is `of_branches @ branch flows + of_locations @ injections`. Branches come first."""

    names: pd.Index
    types: Names
    of_branches: sparse.csr_array
    of_locations: sparse.csr_array

    @classmethod
    def of(cls, inputs: Inputs, branches: pd.Index, locations: Locations) -> "Facilities":
        members = inputs["interfaces"]
        interfaces = sorted(set(members["interface"]))
        proxy = locations.of_type("proxy")
        proxies = [*locations.names[proxy], ALL_PROXIES] if len(proxy) else []
        shares = inputs["par_shares"]
        shares = shares[shares["branch"].isin(inputs["pars"]["branch"])]
        base_flows = [name + BASE_FLOW for name in sorted(set(shares["branch"]))]
        names = pd.Index([*branches, *interfaces, *base_flows, *proxies], dtype="str")
        types = np.repeat(
            np.array(["branch", "interface", "base_flow", "proxy"], dtype=object),
            [len(branches), len(interfaces), len(base_flows), len(proxies)],
        )
        types[branches.get_indexer(inputs["pars"]["branch"])] = "par"

        of_branches = sparse.lil_array(sparse.eye_array(len(names), len(branches)))
        of_locations = sparse.lil_array((len(names), len(locations)))
        row = len(branches) + pd.Index(interfaces).get_indexer(members["interface"])
        line, weight = branches.get_indexer(members["branch"]), members["weight"].to_numpy()
        tie = locations.find("dc_tie", members["branch"])
        for at, on_line, on_tie, factor in zip(row, line, tie, weight, strict=True):
            if on_line >= 0:
                of_branches[at, on_line] = factor
            else:
                of_locations[at, on_tie] = factor
        for par in shares.itertuples():
            at = len(branches) + len(interfaces) + base_flows.index(par.branch + BASE_FLOW)
            of_branches[at, branches.get_loc(par.branch)] = 1
            of_locations[at, locations.find("proxy", [par.proxy])[0]] = -par.share
        for at, location in enumerate(proxy, len(names) - len(proxies)):
            of_locations[at, location] = of_locations[len(names) - 1, location] = 1
        return cls(names, types, of_branches.tocsr(), of_locations.tocsr())

    def of_type(self, *kinds: str) -> Ints:
        return np.flatnonzero(np.isin(self.types, kinds))


@dataclass(frozen=True)
class Limits(OverTime):
    """By `[facility, time]`, less the reliability margin (DA-16). `topology` is by time."""

    topology: Ints
    forward_mw: Floats
    reverse_mw: Floats
    emergency_mw: Floats
    crm_mw: Floats
    loop_flow_mw: Floats


def interchange_limits(inputs: Inputs, proxies: pd.Index, starts: pd.DatetimeIndex) -> InForce:
    table = inputs["interchange_limits"].fillna({"proxy": ALL_PROXIES})
    return in_force(table, "proxy", starts, proxies)


def facility_limits(
    inputs: Inputs,
    branches: pd.DataFrame,
    facilities: Facilities,
    starts: pd.DatetimeIndex,
    topology: Ints,
) -> Limits:
    names = facilities.names
    sums = names[facilities.of_type("interface", "base_flow")]
    interfaces = in_force(inputs["interface_limits"], "interface", starts, sums)
    proxies = interchange_limits(inputs, names[facilities.of_type("proxy")], starts)

    def rated(column: str) -> Floats:
        return np.repeat(branches[[column]].to_numpy(float, na_value=np.inf), len(starts), axis=1)

    crm = np.vstack(
        [rated("crm_mw"), interfaces.numbers("crm_mw", 0), np.zeros(proxies.rows.shape)]
    )

    def effective(on_interface: str, on_proxy: str) -> Floats:
        parts = interfaces.numbers(on_interface, np.inf), proxies.numbers(on_proxy, np.inf)
        limit = np.vstack([rated("limit_mw"), *parts])
        return np.maximum(limit - crm, np.minimum(limit, 0))

    emergency = np.full_like(crm, np.inf)
    emergency[: len(branches)] = np.maximum(rated("emergency_limit_mw") - rated("crm_mw"), 0)
    loop_flow = np.zeros_like(crm)
    internal = facilities.of_type("branch", "par", "interface")
    held = in_force(inputs["loop_flows"], "facility", starts)
    by_facility = np.vstack([held.numbers("mw", 0), np.zeros(len(starts))])
    loop_flow[internal] = by_facility[held.keys.get_indexer(names[internal])]
    return Limits(
        topology=topology,
        forward_mw=effective("limit_mw", "import_limit_mw"),
        reverse_mw=effective("reverse_limit_mw", "export_limit_mw"),
        emergency_mw=emergency,
        crm_mw=crm,
        loop_flow_mw=loop_flow,
    )
