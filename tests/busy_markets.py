"""Seeded random markets that mix the optional tables, as no hand-made case does."""

import numpy as np
import pandas as pd

from tests.support import SmallCase

BUSES = ["B1", "B2", "B3", "B4"]
LINES = ["L12", "L23", "L34", "L41", "L13"]
ACTIONS = ["reserve_pickup", "max_gen_pickup", "asap", "asap_commit", "resequence", "sre"]


class BusyMarket:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        first = pd.Timestamp(self.pick("2026-07-15", "2026-03-08", "2026-11-01"), tz="US/Eastern")
        self.days = [str(first.date()), str(first.date() + pd.Timedelta(days=1))]
        self.hours = pd.date_range(first, periods=49, freq="h")
        self.tables = {}

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def maybe(self, chance=0.3):
        return bool(self.random.random() < chance)

    def some_hours(self):
        first = self.random.integers(24)
        return self.hours[first : first + self.random.integers(1, 8)]

    def add(self, table, times=(None,), **row):
        self.tables.setdefault(table, []).extend(
            row if time is None else row | {"interval_start": time} for time in times
        )

    def write(self, folder):
        self.network()
        self.load(sum(self.unit(f"G{n}") for n in range(self.random.integers(4, 7))))
        for feature in (self.wind, self.storage, self.transactions, self.reliability, self.events):
            if self.maybe(0.5):
                feature()
        settings = {name: self.maybe() for name in ("losses", "agc", "carry_min_times")}
        settings |= {
            "mip_gap": 0.01,
            "contingencies": self.pick("none", "all"),
            "certify_every": 40,
        }
        texts = {name: pd.DataFrame(rows).to_csv(index=False) for name, rows in self.tables.items()}
        config = {"tariff": self.pick("nyiso-2017", "nyiso-2005")}
        return SmallCase(folder).write(config, settings, **texts)

    def network(self):
        for bus, zone in zip(BUSES, ["WEST", "WEST", "N.Y.C.", "N.Y.C."], strict=True):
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
        self.add("offers", generator=name, **offer)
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
            self.add(
                "actual_load", [hour], mw=round(mw * self.random.uniform(0.9, 1.1), 1), **where
            )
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

    def wind(self):
        self.add("generators", generator="W", participant="W", bus="B2", fuel="wind")
        for market in ("da", "rt"):
            for hour, mw in zip(self.hours, self.random.integers(0, 70, 49), strict=True):
                self.add(
                    "offers", [hour], generator="W", market=market, uol_mw=mw, mw_1=mw, price_1=0
                )

    def storage(self):
        self.add("generators", generator="S", participant="S", bus="B4")
        self.add("offers", generator="S", uol_mw=20, min_gen_mw=-20, mw_1=20, price_1=1)
        self.add("storage", generator="S", max_mwh=60, initial_mwh=20, charge_efficiency=0.85)

    def transactions(self):
        self.add("proxies", proxy="P", bus="B1")
        self.add("proxies", proxy="Q", bus="B4")
        limits = {"import_limit_mw": self.pick(25, None), "ramp_mw": self.pick(10, None)}
        self.add("interchange_limits", proxy=self.pick("P", None), **limits)
        paths = [
            ("P", None),
            (None, "Q"),
            ("P", "Q"),
            ("G0", "N.Y.C."),
            ("P", "N.Y.C."),
            ("G1", "Q"),
        ]
        for n, (source, sink) in enumerate(paths):
            if self.maybe(0.5):
                terms = {"mw": self.pick(10, 30), "price": self.pick(None, 18, 40)}
                terms |= {"firm": self.maybe(0.7), "min_run_h": self.pick(1, 1, 1, 3)}
                self.add(
                    "transactions",
                    transaction=f"T{n}",
                    participant="X",
                    source=source,
                    sink=sink,
                    **terms,
                )

    def reliability(self):
        self.add("reliability_requests", self.some_hours(), generator="G1", zone="N.Y.C.")
        self.add("local_rules", rule="R", zone="N.Y.C.", min_units=1, in_pass_1=self.maybe(0.5))
        self.add("local_rule_units", rule="R", generator="G2")

    def events(self):
        subjects = [("trip", "G0"), ("derate", "G1"), ("line_outage", "L23"), ("no_reserve", "G2")]
        for kind, name in [*subjects, ("demand_response", "N.Y.C."), (self.pick(*ACTIONS), None)]:
            if self.maybe(0.5):
                start = self.hours[0] + pd.Timedelta(minutes=self.random.integers(23 * 60))
                until = start + pd.Timedelta(minutes=self.pick(20, 150))
                self.add("events", [start], kind=kind, name=name, until=until, mw=15)
