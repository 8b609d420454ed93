"""Seeded random two-day markets that mix every input table, as no hand-made case does."""

import numpy as np
import pandas as pd

from tests.laws.features import Features
from tests.laws.market import Market
from tests.laws.offers import shapes

BUSES = ["B1", "B2", "B3", "B4"]
ZONES = ["WEST", "WEST", "N.Y.C.", "N.Y.C."]
LINES = ["L12", "L23", "L34", "L41", "L13"]
# Tests name these seeds and some under 200 for what happens in them, so their offers stay plain.
NAMED = {*range(200), 40064, 52040}


def random_market(seed, schedulers=0.3):
    """`schedulers` is the chance that it has their tables."""
    return Builder(seed).market(schedulers)


class Builder(Features):
    def __init__(self, seed):
        self.random, self.has_bid_post = np.random.default_rng(seed), seed % 3 == 0
        first = pd.Timestamp(
            self.pick("2026-07-15", "2026-07-31", "2026-03-08", "2026-11-01"), tz="US/Eastern"
        )
        self.days = [str(first.date()), str(first.date() + pd.Timedelta(days=1))]
        self.hours = pd.date_range(first, periods=49, freq="h")
        self.tables, self.offers, self.seed = {}, {}, seed
        self.is_plain, self.shapes = seed in NAMED, np.random.default_rng([seed, 64])

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def maybe(self, chance=0.3):
        return bool(self.random.random() < chance)

    def some_hours(self):
        first = self.random.integers(self.pick(24, 44))
        return self.hours[first : first + self.random.integers(1, 8)]

    def add(self, table, times=(None,), **row):
        self.tables.setdefault(table, []).extend(
            row if time is None else row | {"interval_start": time} for time in times
        )

    def moment(self):
        return self.hours[0] + pd.Timedelta(minutes=self.random.integers(self.pick(23, 46) * 60))

    def some_unit(self):
        return self.pick(*self.offers)

    def market(self, schedulers):
        self.network()
        self.load(sum(self.unit(f"G{n}") for n in range(self.random.integers(4, 7))))
        for feature in (
            self.wind,
            self.storage,
            self.transactions,
            self.reliability,
            self.events,
            self.real_time_offers,
            self.meters,
            self.congestion_contracts,
            self.services,
            self.mitigation,
        ):
            if self.maybe(0.5):
                feature()
        if self.has_bid_post:
            self.bid_post()
        settings = {name: self.maybe() for name in ("losses", "agc", "carry_min_times")}
        settings |= {
            "mip_gap": 0.01,
            "contingencies": self.pick("none", "listed", "all"),
            "certify_every": 97,
        }
        config = {"tariff": self.pick("nyiso-2017", "nyiso-2005")}
        overrides = {
            "settlement": {
                "performance_charges": self.maybe(0.2),
                "payment_scaling_factor": self.pick(0.0, 0.25),
            }
        }
        if config["tariff"] == "nyiso-2017" and self.maybe(0.5):
            config["tariff"] = "nyiso-2026"
            self.add("requirements", region="NYC", product="ten", mw=self.pick(6, 40))
        self.limited_and_emergency_energy()
        if self.maybe(0.25):
            more_settings, more_overrides = self.control_room()
            settings, overrides = settings | more_settings, overrides | more_overrides
        if self.maybe(schedulers):
            settings |= self.schedulers()
        # A stream of their own, in which none of the markets that tests name draws them.
        self.random = np.random.default_rng([self.seed, 63])
        if self.maybe(0.25):
            settings |= self.advance_offers() | self.operator_actions()
            for section, values in self.reserve_terms().items():
                overrides[section] = overrides.get(section, {}) | values
        self.random = np.random.default_rng([self.seed, 65])
        if not self.is_plain and self.maybe(0.7):
            self.own_conduct()
        tables = {name: pd.DataFrame(rows) for name, rows in self.tables.items() if rows}
        return Market(self.days, config, settings, overrides, tables)

    def network(self):
        for bus, zone in zip(BUSES, ZONES, strict=True):
            self.add("buses", bus=bus, zone=zone)
        for line in LINES:
            ends = {"from_bus": f"B{line[1]}", "to_bus": f"B{line[2]}"}
            limits = {"limit_mw": self.pick(60, 120, 200, None), "crm_mw": self.pick(0, 0, 10)}
            self.add(
                "branches", branch=line, x_pu=self.pick(0.05, 0.1), r_pu=0.01, **ends, **limits
            )
        if self.maybe():
            self.add(
                "pars", branch="L13", optimized=self.maybe(0.5), schedule_mw=self.pick(20, None)
            )
        if self.maybe():
            self.add("dc_ties", tie="DC", from_bus="B2", to_bus="B4", limit_mw=30)
        if self.maybe():
            self.add("interfaces", interface="EAST", branch="L23")
            self.add("interfaces", interface="EAST", branch="L13")
            self.add("interface_limits", interface="EAST", limit_mw=self.pick(50, 150))
        if self.maybe():
            self.add("branch_outages", self.some_hours(), branch=self.pick(*LINES))
        if self.maybe():
            self.add("loop_flows", facility=self.pick(*LINES), mw=self.pick(-15, 15))
        if self.maybe():
            self.add("contingencies", contingency="C", branch=self.pick(*LINES))
        if self.maybe(0.15):
            self.add("zones", zone="N.Y.C.", reserve_region="LI")
            self.add("requirements", region="LI", product="ten", mw=8)

    def unit(self, name):
        size, price = self.pick(40, 80, 150), self.pick(15, 20, 20, 35, 60, 400)
        least, is_block = size * self.pick(0, 0.2, 0.5), self.maybe(0.15)
        mode = self.pick(*["iso_flexible"] * 6, "iso_fixed", "self_flexible", "self_fixed")
        unit = {
            "bus": self.pick(*BUSES),
            "fixed_block": is_block,
            "reserve_qualified": self.maybe(0.8),
            "ramp_mw_per_min": self.pick(0.6, 2, 10, None),
            "min_run_h": self.pick(1, 2, 5),
            "min_down_h": self.pick(1, 2, 4),
            "startup_min": self.pick(10, 30, 120),
            "max_stops_per_day": self.pick(None, None, 1),
        }
        if unit["ramp_mw_per_min"] and not is_block and self.maybe(0.15):
            unit |= {"ramp_2_from_mw": 0.7 * size, "ramp_2_mw_per_min": 1}
        if self.maybe(0.15):
            unit |= {
                "startup_limit_mw": 0.6 * size,
                "shutdown_limit_mw": self.pick(0.55 * size, None),
            }
        unit |= {"exempt": self.maybe(0.1), "emergency_ramp_mw_per_min": self.pick(None, None, 12)}
        offer = dict.fromkeys(
            ["spin_price", "nonsync_price", "thirty_price", "regulation_price"], 2
        )
        offer |= {"mode": mode, "uol_mw": size, "emergency_uol_mw": size + self.pick(0, 10)}
        offer |= {"min_gen_mw": least, "min_gen_cost": least * (price + 5), "regulation_mw": 5}
        offer |= {"mw_1": 0.7 * size, "price_1": price, "mw_2": size, "price_2": price + 5}
        offer |= {"startup_cost": least * 10, "self_mw": 0.6 * size if "self" in mode else None}
        if self.maybe(0.15):
            offer |= {"off_h_1": 1, "startup_cost_1": 50, "off_h_2": 6, "startup_cost_2": 500}
        self.add("generators", generator=name, participant=name, **unit)
        offer["movement_price"] = self.pick(None, 0.1)
        if not self.is_plain and self.shapes.random() < 0.6:
            changes = list(shapes(offer).values())
            offer |= changes[self.shapes.integers(len(changes))]
        self.offers[name] = offer
        # Some units offer only part of the day.
        hours = self.hours[self.random.integers(8) : self.random.integers(14, 40)]
        self.add(
            "offers",
            hours if len(self.offers) > 1 and self.maybe(0.1) else [None],
            generator=name,
            **offer,
        )
        self.add("reference_levels", generator=name, energy_price=40)
        if self.maybe(0.2):
            limit = {"limit_mw": size * self.pick(0, 0.3, 0.6), "market": self.pick(None, "rt")}
            self.add("generator_outages", self.some_hours(), generator=name, **limit)
        if self.maybe(0.2):
            state = {"online": self.maybe(0.5), "hours": self.pick(1, 30), "mw": self.pick(0, size)}
            self.add("unit_status", self.hours[:1], generator=name, **state)
        return size

    def load(self, capacity_mw):
        level = capacity_mw * self.random.uniform(0.25, 0.85)
        for n, hour in enumerate(self.hours):
            where, mw = {"participant": "LSE", "zone": "N.Y.C."}, level * (1 + 0.3 * np.sin(n / 4))
            self.add("load_bids", [hour], bid="L", kind="fixed", mw=round(mw, 1), **where)
            self.add("load_forecast", [hour], zone="N.Y.C.", mw=round(1.05 * mw, 1))
            late = [hour + pd.Timedelta(minutes=self.pick(17, 30))] * self.maybe(0.1)
            for start in (hour, *late):
                self.add(
                    "actual_load", [start], mw=round(mw * self.random.uniform(0.9, 1.1), 1), **where
                )
        hours, where = self.some_hours(), {"participant": "TOWN", "zone": self.pick(*ZONES)}
        self.add("load_bids", hours, bid="M", kind="fixed", mw=10, **where)
        self.add("actual_load", hours, mw=self.pick(6, 12), **where)
        kind = self.pick("virtual_load", "virtual_supply", "price_capped")
        self.add("load_bids", bid="V", participant="TRADER", zone="WEST", kind=kind, mw=7, price=30)
        for region, product, mw in [
            ("NYCA", "regulation", 3),
            ("NYCA", "thirty", 20),
            ("EAST", "spin", 5),
        ]:
            self.add("requirements", region=region, product=product, mw=mw)
        if self.maybe():
            terms = {"participant": "DR", "lse": "LSE", "bus": "B3", "min_run_h": self.pick(1, 3)}
            self.add("demand_reductions", bid="CUT", mw=5, price=45, **terms)
            self.add("net_benefits", month=self.days[0][:7], floor_price=self.pick(30, 50))
            self.add("verified_reductions", [self.moment()], bid="CUT", mw=2)

    def wind(self):
        self.add("generators", generator="W", participant="W", bus="B2", fuel="wind")
        for market in ("da", "rt"):
            for hour, mw in zip(self.hours, self.random.integers(0, 70, 49), strict=True):
                self.add(
                    "offers", [hour], generator="W", market=market, uol_mw=mw, mw_1=mw, price_1=0
                )

    def storage(self):
        unit = {
            "reserve_qualified": self.maybe(0.5),
            "ramp_mw_per_min": self.pick(None, None, 0.6, 2),
        }
        self.add("generators", generator="S", participant="S", bus="B4", **unit)
        offer = dict.fromkeys(["spin_price", "thirty_price", "regulation_price"], 1)
        offer |= {"uol_mw": 20, "min_gen_mw": -20, "regulation_mw": 5, "mw_1": 20, "price_1": 1}
        if self.maybe(0.15):
            offer |= {"mode": "self_fixed", "self_mw": self.pick(-5, 5)}
        self.add("offers", generator="S", **offer)
        limits = {"max_mwh": self.pick(20, 60), "initial_mwh": self.pick(0, 20)}
        self.add(
            "storage",
            generator="S",
            charge_efficiency=0.85,
            discharge_efficiency=self.pick(1, 0.9),
            **limits,
        )
        if self.maybe():
            start = self.moment()
            self.add("events", [start], kind="trip", name="S", until=start + pd.Timedelta(hours=3))
