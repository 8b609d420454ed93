"""The validator's rules for the system: balance, and flows before and after contingencies."""

import numpy as np
import pandas as pd
from bidtobill.audit.grid import ALL_PROXIES
from bidtobill.audit.stored import TOLERANCE_MW, Results
from bidtobill.market.arrays import Floats
from bidtobill.market.tables.grid import BASE_FLOW
from bidtobill.market.timed import Measured, hourly_mean, in_force

_FLOW_TOLERANCE_MW = 0.05


def balance(results: Results) -> list[str]:
    rows, totals, inputs = results["schedules"], results["balance"], results.inputs
    point, count = results.starts.get_indexer(rows["interval_start"]), len(results.starts)
    net_mw = np.bincount(point, rows["energy_mw"], count)
    left = (net_mw - totals["losses_mw"] - totals["excess_mw"]).to_numpy()[None]
    faults = results.said(
        np.abs(left) > TOLERANCE_MW, ["The system"], "supply and demand differ by {} MW", left
    )
    served = -np.bincount(point, rows["energy_mw"] * (rows["kind"] == "load"), count)
    if results.market == "da":
        bids = results.read("valid_load_bids")
        is_plain = not bids["bid"].duplicated().any() or bids["submitted_at"].isna().all()
        bids = bids[~bids["bid"].isin(bids.loc[bids["kind"] != "fixed", "bid"])]
        asked = hourly_mean(bids, "bid", inputs.day).sum().to_numpy() * is_plain
    else:
        load = Measured.of(
            inputs["actual_load"], ["participant", "zone"], results.starts, inputs.day.end
        )
        asked = load.mean("mw", 0).sum(axis=0) * (not inputs.has("events"))
    accounted = (served + totals["shed_mw"].to_numpy())[None]
    lacking = (accounted < asked - TOLERANCE_MW) & (asked > 0)
    return faults + results.said(
        lacking, ["Load"], "{} MW is served or reported shed, of {}", accounted, asked
    )


def flows(results: Results) -> list[str]:
    grid, inputs = results.grid, results.inputs
    by_place = results.by_place(results["schedules"], "energy_mw")
    ties = inputs["dc_ties"]
    tie_mw = _stored(results, pd.Index(ties["tie"]), "dc_tie")
    injection = grid.spread @ by_place - grid.ends(ties).T @ tie_mw
    loop = _loop_flows(results, grid.names) * grid.in_service
    stored = _stored(results, grid.names, "branch", "par") - loop
    pars = np.flatnonzero(grid.names.isin(inputs["pars"]["branch"]))
    own = np.zeros_like(stored)
    for arrangement, points in grid.arrangements() if len(grid.names) else ():
        own[:, points] = arrangement.flows(injection[:, points])
        if len(pars):
            # Find the phase shifts that give the PARs' stored flows.
            effect = np.eye(len(grid.names))[:, pars] - arrangement.across(pars)
            shifts = np.linalg.lstsq(effect[pars], (stored - own)[pars][:, points], rcond=1e-7)[0]
            own[:, points] += effect @ shifts
    # Excess output is spread over the network in a way that the schedules do not record.
    is_known = results["balance"]["excess_mw"].to_numpy() <= 0
    own = np.where(is_known, own, stored)
    differs = np.abs(own - stored) > _FLOW_TOLERANCE_MW
    limit = grid.lines[["limit_mw"]].to_numpy().copy()
    # A held PAR's schedule replaces its rating.
    limit[pars] = np.fmax(
        limit[pars], np.abs(stored + loop)[pars].max(axis=1, keepdims=True, initial=0)
    )
    return [
        *results.said(
            differs, grid.names, "the schedules give a flow of {} MW, not {}", own, stored
        ),
        *_over(results, grid.names, own + loop, limit, limit),
        *_over(
            results,
            pd.Index(ties["tie"]),
            tie_mw,
            *(ties[[c]].to_numpy() for c in ("limit_mw", "reverse_limit_mw")),
        ),
        *_interfaces(results, np.vstack([own, tie_mw]), grid.names.append(pd.Index(ties["tie"]))),
        *_interchange(results, by_place),
        *_base_flows(results, own + loop, by_place),
        *_checkouts(results),
        *_after_contingencies(results, own + loop),
    ]


def _after_contingencies(results: Results, flow_mw: Floats) -> list[str]:
    grid, faults = results.grid, []
    limit = grid.lines["emergency_limit_mw"].to_numpy()
    relaxed = results.relaxed("transmission", grid.names).sum(axis=0)
    for arrangement, points in grid.arrangements() if grid.contingencies else ():
        here = flow_mw[:, points]
        peak = np.abs(here).max(axis=1, initial=0)
        for name, lost, shares in arrangement.outages(list(grid.contingencies)):
            at_risk = peak + np.abs(shares) @ peak[lost] > limit
            at_risk[lost] = False
            after = np.zeros((at_risk.sum(), flow_mw.shape[1]))
            after[:, points] = np.abs(here[at_risk] + shares[at_risk] @ here[lost])
            most = limit[at_risk, None] + relaxed
            text = (
                "{} MW after "
                + name.replace("{", "{{").replace("}", "}}")
                + " is over its limit of {}"
            )
            faults += results.said(
                after > most + _FLOW_TOLERANCE_MW, grid.names[at_risk], text, after, most
            )
    return faults


def _interfaces(results: Results, flow_mw: Floats, carriers: pd.Index) -> list[str]:
    members = results.inputs["interfaces"]
    limits = in_force(results.inputs["interface_limits"], "interface", results.starts)
    total = np.vstack([_loop_flows(results, limits.keys), np.zeros(len(results.starts))])
    parts = flow_mw[carriers.get_indexer(members["branch"])] * members[["weight"]].to_numpy()
    np.add.at(total, limits.keys.get_indexer(members["interface"]), parts)
    return _over(
        results,
        limits.keys,
        total[:-1],
        limits.numbers("limit_mw"),
        limits.numbers("reverse_limit_mw"),
    )


def _interchange(results: Results, by_place: Floats) -> list[str]:
    places, rows = results.grid.places, results.inputs["interchange_limits"]
    is_proxy = places.get_level_values(0) == "proxy"
    names = pd.Index([*places.get_level_values(1)[is_proxy], ALL_PROXIES])
    limits = in_force(rows.fillna({"proxy": ALL_PROXIES}), "proxy", results.starts, names)
    net_mw = np.vstack([by_place[is_proxy], by_place[is_proxy].sum(axis=0)])
    return _over(
        results, names, net_mw, limits.numbers("import_limit_mw"), limits.numbers("export_limit_mw")
    )


def _base_flows(results: Results, flow_mw: Floats, by_place: Floats) -> list[str]:
    """DA-23: a held PAR carries its schedule and its shares."""
    grid, faults = results.grid, []
    for name, own in results.inputs["par_shares"].groupby("branch"):
        par = in_force(results.inputs["pars"], "branch", results.starts, [name])
        line, proxies = grid.names.get_loc(name), [("proxy", proxy) for proxy in own["proxy"]]
        mw = flow_mw[[line]] - own["share"].to_numpy() @ by_place[grid.places.get_indexer(proxies)]
        is_held = par.present & ~par.flags("optimized") & grid.in_service[line]
        base_mw = np.where(is_held, par.numbers("schedule_mw", 0), np.nan)
        faults += _over(results, pd.Index([f"{name}{BASE_FLOW}"]), mw, base_mw, -base_mw)
    return faults


def _checkouts(results: Results) -> list[str]:
    """RT-14: no more crosses the border than the neighbour confirmed."""
    if not results.inputs.has("checkouts"):
        return []
    rows, deals = results.inputs["checkouts"], results["transactions"]
    rows = rows.assign(mw=rows["mw"] * rows["tag"].notna())
    held = in_force(rows, "transaction", results.starts)
    flowing = in_force(
        deals[deals["kind"] != "bilateral"], "transaction", results.starts, held.keys
    )
    mw, most_mw = flowing.numbers("mw", 0), held.numbers("mw")
    text = "{} MW flows, and {} was checked out"
    return results.said(mw > most_mw + TOLERANCE_MW, held.keys, text, mw, most_mw)


def _over(
    results: Results, names: pd.Index, mw: Floats, forward: Floats, reverse: Floats
) -> list[str]:
    spare = results.relaxed("transmission", names) + _FLOW_TOLERANCE_MW
    wrong = (mw > forward + spare) | (-mw > reverse + spare)
    limit = np.where(mw > 0, forward, -reverse)
    return results.said(wrong, names, "a flow of {} MW is over its limit of {}", mw, limit)


def _stored(results: Results, names: pd.Index, *kinds: str) -> Floats:
    rows = results["flows"]
    rows = rows[rows["facility_type"].isin(kinds)]
    return in_force(rows, "facility", results.starts, names).numbers("flow_mw", 0)


def _loop_flows(results: Results, names: pd.Index) -> Floats:
    return in_force(results.inputs["loop_flows"], "facility", results.starts, names).numbers(
        "mw", 0
    )
