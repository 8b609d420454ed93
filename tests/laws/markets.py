"""Seeded random two-day markets that mix every input table, as no hand-made case does."""

import numpy as np
import pandas as pd

from tests.laws.market import Market

BUSES = ["B1", "B2", "B3", "B4"]
ZONES = ["WEST", "WEST", "N.Y.C.", "N.Y.C."]
LINES = ["L12", "L23", "L34", "L41", "L13"]
ACTIONS = [
    "reserve_pickup",
    "large_reserve_pickup",
    "max_gen_pickup",
    "asap",
    "asap_commit",
    "resequence",
    "sre",
]
SERVICE_EVENTS = [
    "steady_state_failure",
    "contingency_failure",
    "reactive_test_passed",
    "black_start_test_failed",
]


def random_market(seed):
    return Builder(seed).market()


class Builder:
    def __init__(self, seed):
        self.random, self.has_bid_post = np.random.default_rng(seed), seed % 3 == 0
        first = pd.Timestamp(
            self.pick("2026-07-15", "2026-07-31", "2026-03-08", "2026-11-01"), tz="US/Eastern"
        )
        self.days = [str(first.date()), str(first.date() + pd.Timedelta(days=1))]
        self.hours = pd.date_range(first, periods=49, freq="h")
        self.tables, self.offers = {}, {}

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

    def market(self):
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

    def transactions(self):
        self.add("hubs", hub="HUB", zone="WEST")
        self.add("proxies", proxy="P", bus="B1", non_competitive=self.maybe())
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
            ("G1", "HUB"),
            ("G0", "B3"),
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
                if self.maybe(0.2):
                    ends = {
                        "transaction": f"T{n}",
                        "participant": "X",
                        "source": source,
                        "sink": sink,
                    }
                    self.add(
                        "transactions", self.some_hours(), market="rt", **ends, **terms | {"mw": 15}
                    )
        if self.maybe():
            self.add(
                "transactions",
                transaction="ASKED",
                participant="Y",
                source="G2",
                sink="HUB",
                mw=5,
                confirmed=False,
            )
            self.add("confirmations", confirms="ASKED", participant=self.pick("G2", "G3"))
        if self.maybe():
            self.add("participants", participant="X", services_tariff=False)
        if self.maybe(0.15):
            self.add("prohibited_paths", source="P", sink="Q")
        self.add("actual_load", participant="X", zone="N.Y.C.", mw=self.pick(5, 25))
        self.add("tie_meter", self.some_hours(), proxy="P", mw=12)
        if self.maybe() and (
            names := [row["transaction"] for row in self.tables.get("transactions", ())]
        ):
            start = self.moment()
            self.add(
                "events",
                [start],
                kind="curtail",
                name=self.pick(*names),
                mw=4,
                until=start + pd.Timedelta(minutes=70),
            )

    def reliability(self):
        self.add("reliability_requests", self.some_hours(), generator="G1", zone="N.Y.C.")
        self.add("local_rules", rule="R", zone="N.Y.C.", min_units=1, in_pass_1=self.maybe(0.5))
        self.add("local_rule_units", rule="R", generator="G2")
        if self.maybe():
            self.add("notice_curves", generator="G3", off_h=8, notice_h=self.pick(2, 16))
            self.add("capacity_outlook", name="FORCED", unavailable_mw=50)

    def events(self):
        subjects = [
            (kind, self.some_unit()) for kind in ("trip", "derate", "no_reserve", "no_regulation")
        ]
        subjects += [
            ("line_outage", "L23"),
            ("demand_response", "N.Y.C."),
            (self.pick(*ACTIONS), None),
        ]
        if any(row["branch"] == "L12" for row in self.tables.get("branch_outages", ())):
            # Both at once would island B2, which is bad input.
            subjects.remove(("line_outage", "L23"))
        for kind, name in subjects:
            if self.maybe(0.5):
                start, mw = self.moment(), 15 if kind in ("derate", "demand_response") else None
                self.add(
                    "events",
                    [start],
                    kind=kind,
                    name=name,
                    mw=mw,
                    until=start + pd.Timedelta(minutes=self.pick(20, 150)),
                )

    def real_time_offers(self):
        for name in sorted({self.some_unit() for _ in range(3)}):
            offer = self.offers[name]
            size, price = offer["uol_mw"], offer["price_1"]
            change = self.pick(
                {"price_1": price + 80, "price_2": price + 500},
                {"price_2": price + 500},
                {"price_1": price - 60, "min_gen_cost": 0},
                {"min_gen_mw": 0.6 * size, "min_gen_cost": 0.6 * size * self.pick(price, 900)},
                {"min_gen_mw": 0, "min_gen_cost": 0},
                {"uol_mw": 0.65 * size},
                {"regulation_price": 9, "startup_cost": 4000},
                {"mode": "self_fixed", "self_mw": 0.9 * size},
                {"mode": "self_flexible", "self_mw": 0.6 * size},
                {"mode": "iso_flexible", "self_mw": None},
            )
            hours = self.some_hours()
            submitted_at = self.pick(None, hours[0] - pd.Timedelta(minutes=self.pick(20, 80, 300)))
            self.add(
                "offers",
                hours,
                generator=name,
                market="rt",
                submitted_at=submitted_at,
                **offer | change,
            )

    def bid_post(self):
        """A bid that expires, one withdrawn before the second day closes, and a confirmed limit."""
        first = self.hours[0]
        bid = {"participant": "VIRTUAL", "zone": "WEST", "kind": "virtual_supply", "mw": 6}
        span = {"valid_from": self.hours[5], "expires_at": self.hours[31]}
        self.add("load_bids", bid="FOR A TIME", price=3.5, **bid, **span)
        self.add("load_bids", bid="TAKEN BACK", price=4.5, **bid)
        self.add(
            "withdrawals",
            bid_type="load_bids",
            resource="TAKEN BACK",
            participant="VIRTUAL",
            submitted_at=first,
        )
        limits = {"max_mw": 10 * self.offers["G0"]["uol_mw"], "confirmed_at": first}
        self.add("registrations", generator="G0", **limits)

    def limited_and_emergency_energy(self):
        if self.maybe(0.25):
            unit = self.pick(*self.tables["generators"][: len(self.offers)])
            unit["daily_energy_mwh"] = self.offers[unit["generator"]]["uol_mw"] * self.pick(3, 10)
        if "proxies" in self.tables and self.maybe(0.5):
            self.add("emergency_supply", proxy="Q", mw=self.pick(10, 80), price=900)
            self.add("emergency_supply", self.some_hours(), proxy="P", mw=20, price=300)

    def meters(self):
        name = self.some_unit()
        mw = self.offers[name]["uol_mw"] * self.pick(0, 0.3, 0.9)
        self.add(
            "actual_output",
            self.some_hours(),
            generator=name,
            mw=mw,
            performance_index=self.pick(None, 0.6),
        )
        self.add("revenue_meter", self.some_hours(), resource=self.some_unit(), mw=self.pick(0, 35))
        self.add("revenue_meter", [self.moment()], resource="N.Y.C.", participant="LSE", mw=100)
        self.add("weather", self.hours[:1], station="N.Y.C.", high_f=80, low_f=60)

    def congestion_contracts(self):
        self.add("tccs", tcc="C1", participant="HOLDER", source="B1", sink="N.Y.C.", mw=20)
        self.add(
            "tccs", [self.moment()], tcc="C2", participant="LSE", source="G1", sink="WEST", mw=9
        )
        for owner in ("TO_1", "TO_2")[: self.pick(0, 2)]:
            self.add("transmission_owners", participant=owner, share=self.pick(1, 2))

    def services(self):
        self.add("self_supply", generator=self.some_unit(), participant="TOWN")
        self.add("voltage_dispatch", self.some_hours(), generator=self.some_unit(), original_mw=60)
        self.add("voltage_support", generator="G0", mvar=12, installed_capacity=self.maybe(0.5))
        self.add("black_start", generator="G0", annual_cost=36500, zone=self.pick(None, "N.Y.C."))
        self.add("iso_costs", month=self.days[0][:7], amount=3100)
        for kind in SERVICE_EVENTS:
            self.add("service_events", [self.moment()] * self.maybe(0.5), generator="G0", kind=kind)
        if self.maybe():
            self.add("voltage_support_rates", year=2026, projected_payments=50000, forecast_mwh=1e6)

    def mitigation(self):
        self.add("constrained_areas", zone="N.Y.C.", conduct_price=self.pick(5, 50))
        self.add(
            "reference_levels",
            self.some_hours(),
            generator=self.some_unit(),
            energy_price=10,
            min_gen_cost=200,
            startup_cost=50,
        )
