"""A MATPOWER network as a case, in which every hour is the file's DC optimal power flow."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from bidtobill.formats.case.relations import stranded_buses
from bidtobill.formats.case.write import require_new, write_config, write_csv
from bidtobill.formats.importers.hard_limits import FIRST_DAY, HARD_LIMITS, HARD_PRICE
from bidtobill.formats.importers.matpower_file import CaseFile, read_case_file
from bidtobill.market.arrays import Floats
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.tables.bids import STEP_MW, STEP_PRICE, STEPS

_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_CASE_MVA = 100.0


def import_matpower(file: Path, case: Path) -> tuple[str, ...]:
    """Returns notes on how to run it, and on what was set aside."""
    require_new(case)
    source = read_case_file(file)
    _check(source)
    buses, reference = _buses(source)
    units, lines, ties = (_in_service(source, name, buses) for name in ("gen", "branch", "dcline"))
    buses = _connected(source, buses, reference, units, lines, ties)
    lines = lines[lines["from_bus"].isin(buses["bus"])]
    sources = buses[buses["mw"] < 0]
    load = buses.assign(mw=buses["mw"].clip(0))
    zones = load.groupby("zone", as_index=False)["mw"].sum()
    generators = pd.concat([_offers(source, units), _negative_loads(sources)])
    tables = {
        "buses": load[["bus", "zone"]].assign(load_weight=load["mw"]),
        "branches": _branches(source, lines),
        "dc_ties": _ties(source, ties),
        "generators": generators[["generator", "bus"]].assign(participant=generators["generator"]),
        "offers": generators.drop(columns="bus"),
        "load_bids": zones.assign(
            bid="LOAD_" + zones["zone"], participant="LSE_" + zones["zone"], kind="fixed"
        ),
    }
    for name, rows in tables.items():
        if len(rows):
            write_csv(case / f"{name}.csv", rows)
    config = {"name": f"MATPOWER {file.stem}", "timezone": "UTC", "first_day": FIRST_DAY}
    config |= {"tariff": "nyiso-2017", "reference_bus": reference, "settings": {"losses": False}}
    write_config(case, config | {"overrides": HARD_LIMITS})
    return tuple(_notes(source, buses, units, lines, ties))


def _names(numbers: pd.Series) -> pd.Series:
    return numbers.astype("int64").astype(str)


def _check(source: CaseFile) -> None:
    bus, gen, cost = (source.tables[name] for name in ("bus", "gen", "gencost"))
    source.refuse(bus, bus["BUS_I"] % 1 != 0, "BUS_I", "it must be a whole number")
    source.refuse(bus, bus["BUS_I"].duplicated(), "BUS_I", "an earlier bus has the same number")
    for rows in source.tables.values():
        for end in rows.columns.intersection(["GEN_BUS", "F_BUS", "T_BUS"]):
            source.refuse(rows, ~rows[end].isin(bus["BUS_I"]), end, "no bus has this number")
    if len(cost) < len(gen):
        cause = f"gencost has {len(cost)} rows, for {len(gen)} generators"
        raise BadInput(Fault(cause, source.label))


def _buses(source: CaseFile) -> tuple[pd.DataFrame, str]:
    """A shunt's conductance is load, at a voltage of one."""
    rows = source.tables["bus"].query(f"BUS_TYPE != {_ISOLATED}")
    rows = rows.assign(
        bus=_names(rows["BUS_I"]),
        zone="AREA" + _names(rows["BUS_AREA"]),
        mw=rows["PD"] + rows["GS"],
    )
    references = rows.loc[rows["BUS_TYPE"] == _REFERENCE, "bus"]
    if not len(references):
        raise BadInput(Fault("no bus is the reference, of BUS_TYPE 3", source.label))
    return rows, references.iloc[0]


def _in_service(source: CaseFile, name: str, buses: pd.DataFrame) -> pd.DataFrame:
    """Each row keeps its position in the file's table as its index."""
    rows = source.tables[name]
    ends = {"bus": "GEN_BUS"} if name == "gen" else {"from_bus": "F_BUS", "to_bus": "T_BUS"}
    rows = rows.assign(**{end: _names(rows[column]) for end, column in ends.items()})
    is_live = rows["GEN_STATUS" if name == "gen" else "BR_STATUS"] > 0
    return rows[is_live & rows[list(ends)].isin(set(buses["bus"])).all(axis=1)]


def _connected(
    source: CaseFile,
    buses: pd.DataFrame,
    reference: str,
    units: pd.DataFrame,
    lines: pd.DataFrame,
    ties: pd.DataFrame,
) -> pd.DataFrame:
    """An island with nothing on it is left out."""
    apart = stranded_buses(buses, lines, reference)
    used = pd.concat([units["bus"], ties["from_bus"], ties["to_bus"]])
    cause = f"no branches in service join this bus to the reference bus {reference}"
    source.refuse(apart, (apart["mw"] != 0) | apart["bus"].isin(used), "BUS_I", cause)
    return buses.drop(apart.index)


def _branches(source: CaseFile, lines: pd.DataFrame) -> pd.DataFrame:
    """A branch's DC susceptance is that of its series impedance: x / (r² + x²)."""
    r, x, rating = lines["BR_R"], lines["BR_X"], lines["RATE_A"]
    source.refuse(lines, x == 0, "BR_X", "a branch in service needs a reactance")
    source.refuse(lines, rating < 0, "RATE_A", "a rating cannot be negative")
    source.refuse(lines, lines["F_BUS"] == lines["T_BUS"], "T_BUS", "it ends where it begins")
    scale = _CASE_MVA / source.base_mva
    return lines[["from_bus", "to_bus"]].assign(
        branch=[f"L{row + 1}" for row in lines.index],
        x_pu=scale * (r**2 + x**2) / x,
        r_pu=scale * r,
        limit_mw=rating.where(rating > 0),
        emergency_limit_mw=np.maximum(lines["RATE_C"], rating).where(rating > 0),
    )


def _ties(source: CaseFile, ties: pd.DataFrame) -> pd.DataFrame:
    source.refuse(ties, ties["PMIN"] > ties["PMAX"], "PMIN", "it is above PMAX")
    return ties[["from_bus", "to_bus"]].assign(
        tie=[f"DC{row + 1}" for row in ties.index],
        limit_mw=ties["PMAX"].clip(0),
        reverse_limit_mw=(-ties["PMIN"]).clip(0),
    )


def _negative_loads(buses: pd.DataFrame) -> pd.DataFrame:
    mw = -buses["mw"]
    named = buses[["bus"]].assign(generator="NEGATIVE_LOAD_" + buses["bus"])
    return named.assign(mode="self_fixed", uol_mw=mw, self_mw=mw)


def _offers(source: CaseFile, units: pd.DataFrame) -> pd.DataFrame:
    if not len(units):
        raise BadInput(Fault("no generator is in service", source.label))
    source.refuse(units, units["PMIN"] > units["PMAX"], "PMIN", "it is above PMAX")
    costs = source.tables["gencost"].loc[units.index]
    model, count = costs["MODEL"], costs["NCOST"]
    source.refuse(costs, ~model.isin([_PIECEWISE, _POLYNOMIAL]), "MODEL", "it must be 1 or 2")
    is_piecewise = model == _PIECEWISE
    too_few = (count % 1 != 0) | (count < 2 * is_piecewise)
    source.refuse(costs, too_few, "NCOST", "it must count the terms, or two or more points")
    lengths = (count * (1 + is_piecewise)).astype(int)
    terms = [row[:length] for row, length in zip(costs["COST"], lengths, strict=True)]
    lacking = lengths > [np.isfinite(row).sum() for row in terms]
    source.refuse(costs, lacking, "COST", "it has fewer numbers than NCOST asks for")
    unordered = is_piecewise & np.array([(np.diff(row[::2]) <= 0).any() for row in terms])
    source.refuse(costs, unordered, "COST", "the MW of its points must rise")
    offers = pd.DataFrame(
        _offer(*_corners(*unit))
        for unit in zip(is_piecewise, terms, units["PMIN"], units["PMAX"], strict=True)
    ).set_axis(units.index)
    too_dear = (offers.filter(STEP_PRICE).abs() > HARD_PRICE).any(axis=1)
    source.refuse(costs, too_dear, "COST", f"its slope passes ${HARD_PRICE:,.0f}/MWh")
    names = [f"G{row + 1}" for row in units.index]
    return units[["bus"]].assign(generator=names, mode="self_flexible").join(offers)


def _corners(is_piecewise: bool, terms: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """MW from `low` to `high`, and $/h at each. A curve runs on past its ends, as in MATPOWER."""
    even = np.unique(np.linspace(low, high, len(STEPS) + 1))
    if not is_piecewise:
        mw = even if terms[:-2].any() else np.unique([low, high])
        return mw, np.polyval(terms, mw)
    given_mw, given_cost = terms[::2], terms[1::2]
    mw = np.unique(np.clip([low, *given_mw, high], low, high))
    mw = mw if len(mw) <= len(STEPS) + 1 else even
    piece = np.searchsorted(given_mw[1:-1], mw)
    slope = np.diff(given_cost) / np.diff(given_mw)
    return mw, given_cost[piece] + slope[piece] * (mw - given_mw[piece])


def _offer(mw: Floats, cost: Floats) -> dict[str, float]:
    """Steps must rise, so where a curve bends down its slopes are pooled."""
    from scipy.optimize import isotonic_regression

    offer = {"min_gen_mw": mw[0], "uol_mw": mw[-1], "min_gen_cost": cost[0]}
    if len(mw) == 1:
        return offer
    prices = isotonic_regression(np.diff(cost) / np.diff(mw), weights=np.diff(mw)).x
    return (
        offer
        | dict(zip(STEP_MW, mw[1:], strict=False))
        | dict(zip(STEP_PRICE, prices, strict=False))
    )


def _notes(
    source: CaseFile,
    buses: pd.DataFrame,
    units: pd.DataFrame,
    lines: pd.DataFrame,
    ties: pd.DataFrame,
) -> Iterator[str]:
    yield (
        f"{len(buses)} buses, {len(lines)} branches and {len(units)} generators, held on line. "
        f"Every hour is the same: run --day {FIRST_DAY} --through day-ahead."
    )
    yield "Each area is a zone. Generators and branches are numbered by their rows: G1, L1."
    yield f"Costs that are not linear become up to {len(STEPS)} steps, which rise."
    yield "Bid caps are lifted, line limits are in effect hard, and losses are off."
    kept = sum(map(len, (buses, units, lines, ties)))
    listed = sum(len(rows) for name, rows in source.tables.items() if name != "gencost")
    counts = {
        "Rows left out, as out of service or isolated": listed - kept,
        "Negative loads, which become fixed generators": (buses["mw"] < 0).sum(),
        "Tap ratios left out": (~lines["TAP"].isin([0, 1])).sum(),
        "Phase shifts left out": (lines["SHIFT"] != 0).sum(),
        "DC lines, taken as lossless, free and able to stand idle": len(ties),
    }
    yield from (f"{what}: {count}." for what, count in counts.items() if count)
