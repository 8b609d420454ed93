"""The optional tables of a random market."""

import pandas as pd

from tests.laws.offers import own_changes, rewritten

ACTIONS = [
    "reserve_pickup",
    "large_reserve_pickup",
    "max_gen_pickup",
    "asap",
    "asap_commit",
    "resequence",
    "sre",
]
CONTROL_STATES = ["agc_suspended", "constant_frequency", "constant_interchange"]
SERVICE_EVENTS = [
    "steady_state_failure",
    "contingency_failure",
    "reactive_test_passed",
    "black_start_test_failed",
]


class Features:
    """Each adds rows to the `Builder` that it is part of."""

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
                **rewritten(offer, change),
            )

    def own_conduct(self):
        """Re-offers and failures, most of which begin or end at midnight, or run through it."""
        midnight = pd.Timestamp(self.days[1], tz="US/Eastern")
        for name in sorted({self.some_unit() for _ in range(3)}):
            first = self.hours.get_loc(midnight) - self.pick(0, 1, 1, 2, 12)
            hours = self.hours[first : first + self.pick(1, 2, 3)]
            if self.maybe(0.6):
                change, _ = self.pick(*own_changes(self.offers[name]).values())
                sent = {"market": "rt", "submitted_at": hours[0] - pd.Timedelta(minutes=197)}
                self.add("offers", hours, generator=name, **self.offers[name] | change | sent)
            else:
                start = hours[0] - pd.Timedelta(minutes=self.pick(0, 22))
                until = start + pd.Timedelta(minutes=self.pick(15, 60, 120))
                lost = self.pick({"kind": "trip"}, {"kind": "derate", "mw": 5})
                self.add("events", [start], name=name, until=until, **lost)
        if self.maybe(0.25):
            # Confirmed after the second day's bids have closed.
            name, less = self.some_unit(), ("max_regulation_mw", "emergency_ramp_mw_per_min")
            limits = [{"reserve_qualified": "false"}, *({column: 0.5} for column in less)]
            limits.append({"max_mw": 0.8 * self.offers[name]["uol_mw"]})
            late = {"generator": name, "confirmed_at": self.hours[10]}
            self.add("registrations", **late, **self.pick(*limits))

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

    def control_room(self):
        """Returns the settings and the overrides that go with its rows."""
        self.outage_requests()
        if "W" in {unit["generator"] for unit in self.tables["generators"]}:
            self.add("wind_forecast", self.some_hours(), generator="W", mw=10)
        for kind, name in [("area_pickup", "WEST"), (self.pick(*CONTROL_STATES), None)]:
            start = self.moment()
            self.add(
                "events",
                [start] * self.maybe(0.5),
                kind=kind,
                name=name,
                until=start + pd.Timedelta(hours=1),
            )
        where = {"participant": "CUTTER", "zone": "N.Y.C."}
        self.add(
            "enrolments", resource="MILL", program="scr", mw=self.pick(4, 20), price=30, **where
        )
        self.add("enrolments", resource="MALL", program="edrp", mw=6, **where)
        self.add("verified_reductions", self.some_hours(), bid="MALL", mw=2)
        for name in ("G0", "G1", "G2"):
            self.add("exemptions", generator=name, category=self.pick("steam", "contract"), mw=200)
        size = self.offers["G0"]["uol_mw"]
        self.tables["generators"][0] |= {
            "forbidden_low_mw": 0.7 * size + 1,
            "forbidden_high_mw": 0.7 * size + 4,
        }
        self.add(
            "formation_costs",
            cost="SOFTWARE",
            from_month="2020-01",
            amount=1e5,
            annual_interest=0.05,
        )
        for costs in self.tables.get("iso_costs", ()):
            costs |= {"services_amount": 900, "prior_mwh": self.pick(None, 5e4)}
        for unit in self.tables.get("voltage_support", ()):
            unit |= {"contract_mvar": 10, "participant": "UTILITY"}
        return {"agc_ranked": self.maybe(0.5)}, {
            "agc": {"beyond_schedule": self.pick(0.0, 0.5)},
            "reserves": {"regions_from_largest_unit": ["EAST"] * self.maybe(0.2)},
            "voltage_support": {"yearly_test": self.maybe()},
        }

    def schedulers(self):
        """Declared limits, and dealings with neighbours. Returns the settings that go with them."""
        unit = {"generator": self.pick(None, self.some_unit()), "market": self.pick(None, "rt")}
        self.add("emergency_limits", self.pick(self.some_hours(), [None]), **unit)
        for kind in ("emergency_limits", "max_gen_pickup"):
            start = self.moment()
            until = start + pd.Timedelta(minutes=self.pick(20, 150))
            self.add("events", [start] * self.maybe(0.5), kind=kind, until=until)
        self.add("hourly_weather", self.hours[:24], station="WEST", temperature_f=70)
        if "proxies" in self.tables:
            for kind in ("emergency_sale", "payback_in", "payback_out"):
                terms = {"proxy": self.pick("P", "Q"), "mw": self.pick(5, 40)}
                price = 250 if kind == "emergency_sale" else None
                self.add("iso_interchange", self.some_hours(), kind=kind, price=price, **terms)
            for name in sorted({row["transaction"] for row in self.tables.get("transactions", ())}):
                confirmed = {"tag": self.pick("TAG", "TAG", None), "mw": self.pick(4, 20)}
                self.add("checkouts", self.some_hours(), transaction=name, **confirmed)
            if "pars" not in self.tables and self.maybe(0.5):
                self.add("pars", branch="L13", optimized=False, schedule_mw=self.pick(20, None))
            if "pars" in self.tables:
                self.add("par_shares", branch="L13", proxy=self.pick("P", "Q"), share=0.3)
        for name in ("G1", "G2"):
            # As the second day's bids close.
            hours = self.hours[3:6] if self.maybe(0.5) else []
            metered = [row["generator"] for row in self.tables.get("actual_output", ())]
            if name not in metered:
                mw = self.offers[name]["uol_mw"] * self.pick(0, 0.6)
                self.add("actual_output", hours, generator=name, mw=mw)
        return {"open_from_actual": self.maybe(0.7), "transfer_capability": self.maybe(0.7)}

    def outage_requests(self):
        """A unit's outage, which is decided again between the two markets' closes."""
        name, first = self.some_unit(), self.hours[0]
        for decided_at in (None, first - pd.Timedelta(hours=5)):
            start = self.moment()
            self.add(
                "outage_requests",
                outage="REPAIR",
                generator=name,
                begins_at=start,
                ends_at=start + pd.Timedelta(hours=self.pick(1, 6)),
                limit_mw=self.offers[name]["uol_mw"] * self.pick(0, 0.6),
                status=self.pick("approved", "approved", "cancelled"),
                decided_at=decided_at,
            )

    def event(self, kind, name=None, **terms):
        start = self.moment()
        until = start + pd.Timedelta(minutes=self.pick(20, 150, 400))
        self.add("events", [start], kind=kind, name=name, until=until, **terms)

    def advance_offers(self):
        """An offer that the ISO copies, and a long start that bids again once it is ordered."""
        first = self.hours[0]
        self.add("generators", generator="KEPT", participant="KEPT", bus=self.pick("B1", "B4"))
        eve = self.hours[4:20] - pd.Timedelta(days=self.pick(1, 3))
        self.add("offers", eve, generator="KEPT", uol_mw=15, mw_1=15, price_1=self.pick(12, 50))
        for month in pd.period_range(end=self.days[1], periods=3, freq="M"):
            self.add("capacity_suppliers", generator="KEPT", month=str(month))
        self.add("generators", generator="LONG", participant="LONG", bus="B3", startup_min=37 * 60)
        self.add("unit_status", [first], generator="LONG", online=False, hours=100)
        offer = {"generator": "LONG", "uol_mw": 30, "min_gen_mw": 10, "min_gen_cost": 900}
        offer |= {"startup_cost": 500, "mw_1": 30, "price_1": 95}
        self.add("offers", **offer)
        change = self.pick({"min_gen_cost": 5000}, {"uol_mw": 0}, {"price_1": 300})
        self.add("offers", self.hours[25:47], submitted_at=first, **offer | change)
        self.add("capacity_outlook", name="SCARE", unavailable_mw=self.pick(0, 2000, 2000))
        return {"advance_offers": self.maybe(0.8)}

    def operator_actions(self):
        for name in sorted({self.some_unit() for _ in range(2)}):
            self.event(
                "manual_mode", name, mw=self.offers[name]["uol_mw"] * self.pick(0.1, 0.6, 1.2)
            )
        self.event("sre_request", self.some_unit())
        self.event("reserve_pickup")
        self.add("service_events", [self.moment()], generator="G0", kind="condenser_run", hours=2)
        mvar = {"requested_mvar": self.pick(8, 20), "delivered_mvar": 8}
        self.add("service_events", [self.moment()], generator="G0", kind="reactive_request", **mvar)
        return {"hold_in_pickups": self.maybe(0.8)}

    def reserve_terms(self):
        """Returns the overrides that go with its rows."""
        bought = self.pick({"mw": 60}, {"price": 5}, {"mw": 9, "price": 2000})
        self.event("off_curve", self.pick("NYCA regulation", "NYCA thirty", "EAST spin"), **bought)
        span = {"begins_at": self.days[self.pick(0, 1)], "ends_at": self.hours[48]}
        for mw, price in ((6, 1.5), (None, 450)):
            step = {"shortage_mw": mw, "price": price}
            self.add("curve_changes", region="NYCA", product="thirty", **span, **step)
        if "proxies" in self.tables:
            held = {
                "product": self.pick("spin", "ten", "thirty"),
                "region": self.pick(None, "EAST"),
            }
            self.add(
                "reserve_sharing", self.pick([None], self.some_hours()), proxy="Q", mw=12, **held
            )
        if self.maybe(0.5):
            for line, weight in (("L23", 1), ("L13", 1), ("L41", -1)):
                self.add("interfaces", interface="CITY", branch=line, weight=weight)
            limits = {"limit_mw": 300, "emergency_limit_mw": self.pick(None, 330, 370)}
            self.add("interface_limits", interface="CITY", reserve_region="EAST", **limits)
        switches = ("sustain_for_all", "cover_interruptible_exports")
        return {
            "reserves": {name: self.maybe(0.7) for name in switches},
            "agc": {name: self.maybe(0.7) for name in ("ramp_from_actual", "deviation_by_step")}
            | {"least_shared_mw": self.pick(0.0, 1.5)},
        }
