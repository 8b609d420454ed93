"""BP-11: public files, with NYISO's own names, columns and congestion sign."""

from pathlib import Path

import pandas as pd
from bidtobill.formats.case.write import write_csv
from bidtobill.formats.files import inert
from bidtobill.formats.nyiso.names import ptid
from bidtobill.market.inputs import Inputs
from bidtobill.market.reserves import settled_as, zone_regions
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.timed import in_force

_RESERVE_COLUMNS = {
    "spin": "10 Min Spinning Reserve ($/MWHr)",
    "nonsync": "10 Min Non-Synchronous Reserve ($/MWHr)",
    "thirty": "30 Min Operating Reserve ($/MWHr)",
    "regulation": "NYCA Regulation Capacity ($/MWHr)",
    "movement": "NYCA Regulation Movement ($/MW)",
}


def post_day_ahead(case: Path, inputs: Inputs, tables: Tables) -> None:
    zonal, by_bus = _prices(inputs, tables["da_prices"], ending=False)
    constraints, flows = tables["da_constraints"], tables["da_flows"]
    limiting = _stamps(inputs, constraints, with_zone=True) | {
        "Limiting Facility": constraints["facility"],
        "Facility PTID": constraints["facility"].map(ptid),
        "Contingency": constraints["contingency"].fillna("Base Case"),
        "Constraint Cost($)": constraints["shadow_price"].round(2),
    }
    paths = flows[flows["facility_type"].isin(["interface", "proxy"])]
    capability = _stamps(inputs, paths, with_zone=True) | {
        "Interface Name": paths["facility"],
        "TTC (MW)": paths["limit_mw"],
        "ATC (MW)": (paths["limit_mw"] - paths["flow_mw"]).clip(lower=0).round(1),
        "Reverse TTC (MW)": paths["reverse_limit_mw"],
        "Reverse ATC (MW)": (paths["reverse_limit_mw"] + paths["flow_mw"]).clip(lower=0).round(1),
    }
    pars = flows[flows["facility_type"] == "par"]
    par_flows = _stamps(inputs, pars, with_zone=True) | {
        "Name": pars["facility"],
        "Flow (MW)": pars["flow_mw"].round(1),
    }
    reserves = _reserves(inputs, tables["da_reserve_prices"], ending=False)
    _post(
        case,
        inputs,
        damlbmp_zone=zonal,
        damlbmp_gen=by_bus,
        damasp=reserves.drop(columns=_RESERVE_COLUMNS["movement"]),
        DAMLimitingConstraints=pd.DataFrame(limiting),
        isolf=_forecast(inputs, stacked([tables["load_forecast"], tables["load_outlook"]])),
        atc_ttc=pd.DataFrame(capability),
        par_flows=pd.DataFrame(par_flows),
    )


def post_real_time(case: Path, inputs: Inputs, tables: Tables) -> None:
    zonal, by_bus = _prices(inputs, tables["rt_prices"], ending=True)
    hourly_zonal, hourly_by_bus = _prices(inputs, tables["rt_hourly_prices"], ending=False)
    _post(
        case,
        inputs,
        realtime_zone=zonal,
        realtime_gen=by_bus,
        rtc_zone=_advisory(inputs, tables["rt_advisory_prices"]),
        rtlbmp_zone=hourly_zonal,
        rtlbmp_gen=hourly_by_bus,
        rtasp=_reserves(inputs, tables["rt_reserve_prices"], ending=True),
        off_curve=_off_curve(inputs),
    )


def _off_curve(inputs: Inputs) -> pd.DataFrame:
    """ASM 4.8, 6.8: the notice of each purchase off a demand curve."""
    rows = inputs["events"].loc[lambda events: events["kind"] == "off_curve"]
    rows = rows.sort_values(["interval_start", "name"])
    columns = {"Requirement": rows["name"], "MW": rows["mw"], "Price ($/MWHr)": rows["price"]}
    until = [inputs.day.local(moment) for moment in rows["until"].fillna(inputs.day.end)]
    return pd.DataFrame(_stamps(inputs, rows, with_zone=True) | columns).assign(Until=until)


def post_requests(case: Path, inputs: Inputs) -> None:
    """At bid close: the units asked for, without their offers or schedules."""
    hours = inputs.day.hours
    rows = in_force(inputs["reliability_requests"], "generator", hours).long(hours)
    columns = {"Generator": rows["generator"], "Zone": rows["zone"].fillna("NYCA")}
    _post(case, inputs, daru=pd.DataFrame(_stamps(inputs, rows, with_zone=True) | columns))


def post_guarantees(case: Path, inputs: Inputs, totals: pd.Series) -> None:
    """After settlement: each kind of guarantee in all. `totals` is in cents."""
    dollars = [f"{cents // 100}.{cents % 100:02}" for cents in totals]
    _post(case, inputs, uplift=pd.DataFrame({"Charge": totals.index, "Total ($)": dollars}))


def _post(case: Path, inputs: Inputs, **reports: pd.DataFrame) -> None:
    for name, rows in reports.items():
        path = case / "postings" / "public" / name / f"{inputs.date:%Y%m%d}{name}.csv"
        write_csv(path, inert(rows))


def _stamps(
    inputs: Inputs, rows: pd.DataFrame, ending: bool = False, with_zone: bool = False
) -> dict[str, pd.Series]:
    """Hours are stamped at their beginning, and real-time intervals at their end."""
    times = rows["interval_start"]
    if ending:
        times = times + pd.to_timedelta(rows["seconds"], unit="s")
    code, distinct = pd.factorize(times)
    local = pd.DatetimeIndex(distinct).tz_convert(inputs.config.timezone)
    forms = {"Time Stamp": "%m/%d/%Y %H:%M:%S" if ending else "%m/%d/%Y %H:%M"}
    forms |= {"Time Zone": "%Z"} if with_zone else {}
    return {name: pd.Series(local.strftime(form)[code], rows.index) for name, form in forms.items()}


def _names(locations: pd.Series) -> dict[str, pd.Series]:
    return {"Name": locations, "PTID": locations.map({n: ptid(n) for n in locations.unique()})}


def _prices(inputs: Inputs, prices: pd.DataFrame, ending: bool) -> tuple[pd.DataFrame, ...]:
    """Zones with proxies, and buses. NYISO's LBMP is energy + losses - congestion."""
    prices = prices.sort_values(["interval_start", "location"])
    columns = {
        "LBMP ($/MWHr)": prices["lbmp"].round(2) + 0.0,
        "Marginal Cost Losses ($/MWHr)": prices["losses"].round(2) + 0.0,
        "Marginal Cost Congestion ($/MWHr)": 0 - prices["congestion"].round(2),
    }
    rows = pd.DataFrame(_stamps(inputs, prices, ending) | _names(prices["location"]) | columns)
    is_bus = prices["location_type"] == "bus"
    return rows[~is_bus], rows[is_bus]


def _advisory(inputs: Inputs, prices: pd.DataFrame) -> pd.DataFrame:
    """BP-15: for each quarter hour, the prices of the last RTC run that looked at it."""
    by_run = prices[prices["stage"] == "rtc"].sort_values("run_at", kind="stable")
    latest = by_run.drop_duplicates(["interval_start", "location_type", "location"], keep="last")
    return _prices(inputs, latest, ending=True)[0]


def _reserves(inputs: Inputs, prices: pd.DataFrame, ending: bool) -> pd.DataFrame:
    wide = prices.pivot(index=["interval_start", "seconds", "region"], columns="product")["price"]
    wide = wide.reindex(columns=list(_RESERVE_COLUMNS), fill_value=0.0).round(2)
    zones = pd.DataFrame(sorted(zone_regions(inputs).items()), columns=["zone", "region"])
    zones["region"] = zones["region"].replace(settled_as(inputs.tariff))
    rows = wide.reset_index().merge(zones).sort_values(["interval_start", "zone"])
    columns = {column: rows[product] for product, column in _RESERVE_COLUMNS.items()}
    return pd.DataFrame(_stamps(inputs, rows, ending, True) | _names(rows["zone"]) | columns)


def _forecast(inputs: Inputs, forecast: pd.DataFrame) -> pd.DataFrame:
    wide = forecast.pivot(index="interval_start", columns="zone", values="mw").fillna(0)
    wide = wide.round().astype(int).rename(columns=lambda zone: zone.title().lstrip("=+-@"))
    total = wide.sum(axis=1).rename("NYISO")
    stamps = pd.DataFrame(_stamps(inputs, wide.index.to_frame()))
    return pd.concat([stamps, wide, total], axis=1)
