"""A pglib-uc instance as a case whose pass 1A is the benchmark's own problem."""

from pathlib import Path

import numpy as np
import pandas as pd
from bidtobill.formats.case.write import require_new, write_config, write_csv
from bidtobill.formats.importers.hard_limits import FIRST_DAY, HARD_LIMITS, HARD_PRICE
from bidtobill.market.errors import BadInput, Fault
from bidtobill.market.tables.bids import CURVE_POINTS, STEPS
from pydantic import BaseModel, Field, ValidationError

_PLACE = "SYSTEM"
OVERRIDES = HARD_LIMITS | {
    "reserves": {"within_ramp": True},
    "demand_curves": {"NYCA": {"spin": {"price": [HARD_PRICE]}}},
}


class Start(BaseModel):
    lag: int
    cost: float


class Point(BaseModel):
    mw: float
    cost: float


class Thermal(BaseModel):
    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: int
    time_down_minimum: int
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: int
    time_down_t0: int
    startup: list[Start] = Field(min_length=1, max_length=len(CURVE_POINTS) // 2 + 1)
    piecewise_production: list[Point] = Field(min_length=1, max_length=len(STEPS) + 1)


class Renewable(BaseModel):
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class Instance(BaseModel):
    time_periods: int = Field(gt=0, le=7 * 24, multiple_of=24)
    demand: list[float]
    reserves: list[float]
    thermal_generators: dict[str, Thermal]
    renewable_generators: dict[str, Renewable] = {}


def import_pglib_uc(file: Path, case: Path) -> tuple[str, ...]:
    """Returns notes on how to run it, and on what was set aside."""
    require_new(case)
    instance = _read(file)
    hours = pd.date_range(FIRST_DAY, periods=instance.time_periods, freq="h")
    units = instance.thermal_generators
    demand = pd.DataFrame({"zone": _PLACE, "interval_start": hours, "mw": instance.demand})
    renewables = pd.DataFrame({"generator": list(instance.renewable_generators)})
    tables = {
        "buses": pd.DataFrame({"bus": [_PLACE], "zone": [_PLACE]}),
        "generators": pd.concat(
            [pd.DataFrame(_generator(name, unit) for name, unit in units.items()), renewables]
        ).assign(participant="SUPPLIER", bus=_PLACE),
        "offers/thermal": pd.DataFrame(_offer(name, unit) for name, unit in units.items()),
        "unit_status": pd.DataFrame(_status(name, unit) for name, unit in units.items()),
        "load_bids": demand.assign(bid="DEMAND", participant="LOAD", kind="fixed"),
        "load_forecast": demand,
        "requirements": pd.DataFrame(
            {"region": "NYCA", "product": "spin", "interval_start": hours, "mw": instance.reserves}
        ),
    }
    if len(renewables):
        tables["offers/renewable"] = pd.concat(
            _renewable_offers(name, unit, hours)
            for name, unit in instance.renewable_generators.items()
        )
    for name, rows in tables.items():
        write_csv(case / f"{name}.csv", rows)
    write_config(
        case,
        {
            "name": f"pglib-uc {file.stem}",
            "timezone": "UTC",
            "first_day": FIRST_DAY,
            "horizon_days": instance.time_periods // 24,
            "tariff": "nyiso-2017",
            "reference_bus": _PLACE,
            "settings": {"losses": False, "carry_min_times": True, "mip_gap": 0.005},
            "overrides": OVERRIDES,
        },
    )
    return (
        f"Its {instance.time_periods} hours are one market day: "
        f"run --day {FIRST_DAY} --through day-ahead.",
        "Stage pass_1a of `solves` holds the benchmark's objective and bound.",
        "Bid caps and ramp floors are lifted, and load and reserve are in effect hard constraints.",
    )


def _read(file: Path) -> Instance:
    try:
        instance = Instance.model_validate_json(file.read_bytes())
    except OSError as error:
        raise BadInput(Fault(f"cannot be read: {error.strerror}", str(file))) from None
    except ValidationError as error:
        causes = (
            f"{'.'.join(map(str, e['loc']))}: {e['msg']}".lstrip(": ") for e in error.errors()
        )
        raise BadInput(*(Fault(cause, str(file)) for cause in causes)) from None
    series = {"demand": instance.demand, "reserves": instance.reserves}
    for name, unit in instance.renewable_generators.items():
        series |= {f"{name}.{field}": values for field, values in unit}
    for name, values in series.items():
        if len(values) != instance.time_periods:
            cause = f"{name} has {len(values)} values, for {instance.time_periods} time_periods"
            raise BadInput(Fault(cause, str(file)))
    return instance


def _generator(name: str, unit: Thermal) -> dict[str, object]:
    return {
        "generator": name,
        "reserve_qualified": True,
        "ramp_mw_per_min": unit.ramp_up_limit / 60,
        "ramp_down_mw_per_min": unit.ramp_down_limit / 60,
        # The benchmark's reserve is limited by the hourly ramp, not by a ten-minute one.
        "emergency_ramp_mw_per_min": max(
            unit.ramp_up_limit, unit.ramp_down_limit, unit.power_output_maximum
        ),
        "min_run_h": unit.time_up_minimum,
        "min_down_h": unit.time_down_minimum,
        "startup_limit_mw": min(
            unit.ramp_startup_limit, unit.power_output_minimum + unit.ramp_up_limit
        ),
        "shutdown_limit_mw": min(
            unit.ramp_shutdown_limit, unit.power_output_minimum + unit.ramp_down_limit
        ),
    }


def _offer(name: str, unit: Thermal) -> dict[str, object]:
    mw, cost = np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T
    offer: dict[str, object] = {
        "generator": name,
        "mode": "self_flexible" if unit.must_run else "iso_flexible",
        "uol_mw": unit.power_output_maximum,
        "min_gen_mw": unit.power_output_minimum,
        "min_gen_cost": cost[0],
        "startup_cost": unit.startup[0].cost,
        "spin_price": 0,
        "thirty_price": 0,
    }
    wide = np.diff(mw) > 0
    # The curves are convex, but rounding can leave a slope a hair under the one before.
    slopes = np.maximum.accumulate(np.diff(cost)[wide] / np.diff(mw)[wide])
    for step, (end_mw, price) in enumerate(zip(mw[1:][wide], slopes, strict=True), 1):
        offer |= {f"mw_{step}": end_mw, f"price_{step}": price}
    # A step in cost is a curve with two points an hour apart.
    corners: dict[int, float] = {}
    for warmer, colder in zip(unit.startup, unit.startup[1:], strict=False):
        corners |= {colder.lag - 1: warmer.cost, colder.lag: colder.cost}
    for point, (off_h, start_cost) in enumerate(corners.items(), 1):
        offer |= {f"off_h_{point}": off_h, f"startup_cost_{point}": start_cost}
    return offer


def _status(name: str, unit: Thermal) -> dict[str, object]:
    hours = unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0
    return {
        "generator": name,
        "online": unit.unit_on_t0,
        "hours": hours,
        "mw": unit.power_output_t0,
    }


def _renewable_offers(name: str, unit: Renewable, hours: pd.DatetimeIndex) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "generator": name,
            "interval_start": hours,
            "mode": "self_flexible",
            "uol_mw": unit.power_output_maximum,
            "min_gen_mw": unit.power_output_minimum,
            "mw_1": unit.power_output_maximum,
            "price_1": 0,
        }
    )
