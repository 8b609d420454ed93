"""Why this price: its parts, the constraints behind them, and the offers at the margin."""

from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.audit.certificate import dispatch_prices
from bidtobill.audit.explain.stored_day import StoredDay, answer, dollars
from bidtobill.market.arrays import Floats
from bidtobill.market.errors import BadInput, did_you_mean
from bidtobill.market.fleet import Fleet
from bidtobill.market.offers import Offers
from bidtobill.market.schema import Tables
from bidtobill.market.tables.real_time import ASSISTANCE

_CENT = 0.006
_NUDGE_MW = 1e-3
_RULES = {
    "scarcity_a": "scarcity rule A (RT-8)",
    "scarcity_b": "scarcity rule B (RT-8)",
    "rtc_proxy": "RTC's price at a constrained proxy (RT-9)",
    "non_competitive_proxy": "the bounds on a non-competitive proxy (RT-9)",
}


class Prices:
    """One market's prices on one day."""

    def __init__(self, day: StoredDay, market: str) -> None:
        self.day, self.results = day, day.results(market)
        self.places, rows = self.results.grid.places, self.results["prices"]
        self.posted = {n: self.results.by_place(rows, n) for n in ("lbmp", "energy", "losses")}
        self.own = dispatch_prices(self.results, self.posted)

    def explain(self, location: str, at: pd.Timestamp) -> Tables:
        place, point = self._place(location), self.results.starts.searchsorted(at, "right") - 1
        terms, marginal = self.terms(place, point), self._marginal(place, point)
        lbmp, start = self.posted["lbmp"][place, point], self.results.starts[point]
        name = "day-ahead" if self.results.market == "da" else "real-time"
        energy, losses, congestion = (
            self.own[p][place, point] for p in ("energy", "losses", "congestion")
        )
        said = [
            f"The {name} LBMP at {location} for {self.day.day.local(start)} is "
            f"{dollars(lbmp)}/MWh.",
            f"Energy at the reference bus is {dollars(energy)}, losses add {dollars(losses)}, "
            f"and congestion adds {dollars(congestion)}.",
        ]
        said += [
            f"{term.term} binds at {dollars(term.shadow_price)}/MWh. One MW in at {location} "
            f"changes its flow by {term.shift_factor:.3f} MW, "
            f"so its share is {dollars(term.amount)}."
            for term in terms.dropna(subset="shadow_price").itertuples()
        ]
        if abs(lbmp - self.own["lbmp"][place, point]) > _CENT:
            own = dollars(self.own["lbmp"][place, point])
            said.append(f"That makes {own}, which is replaced under {terms['term'].iloc[-1]}.")
        said += _in_an_emergency(self._at("schedules", point)) or _at_the_margin(
            marginal, location, self.own["lbmp"][place, point]
        )
        short = self._at("requirements", point).query("short_mw > 0")
        mitigated = self._at("mitigations", point)
        said += [
            f"{row.region} {row.product} is {row.short_mw:,.1f} MW short, so its demand curve sets "
            f"{dollars(row.shadow_price)}/MWh."
            for row in short.itertuples()
        ]
        said += [
            f"{row.generator}'s {row.component} offer of {dollars(row.offered)} was mitigated to "
            f"{dollars(row.reference)}."
            for row in mitigated.itertuples()
        ]
        gave = self.day["relaxations"].loc[lambda rows: rows["interval_start"] == start]
        gave = gave[
            gave["stage"].isin(["pass_5" if name == "day-ahead" else "rtd"])
            & (gave["kind"] != "reserve")
        ]
        said += [f"{row.name}, by {row.mw:,.1f} MW: {row.reason}." for row in gave.itertuples()]
        said += [
            f"The price is not unique: at {row.name}, {dollars(row.ecos_price)} is as optimal as "
            f"{dollars(row.price)}."
            for row in self._at("certificates", point)
            .query("prices == 'lbmp' and not is_unique")
            .itertuples()
        ]
        price = {
            "location": location,
            "interval_start": start.tz_convert(self.day.timezone),
            "lbmp": lbmp,
        }
        return answer(said, price=pd.DataFrame([price]), terms=terms, marginal=marginal)

    def terms(self, place: int, point: int) -> pd.DataFrame:
        """Rows whose `amount` adds up to the price."""
        names, shadow, factors = self.binding(point)
        own = {name: values[place, point] for name, values in self.own.items()}
        rows = [
            ("energy", np.nan, np.nan, own["energy"]),
            ("losses", np.nan, np.nan, own["losses"]),
        ]
        rows += zip(
            names, shadow, factors[:, place].round(6), -shadow * factors[:, place], strict=True
        )
        left = own["congestion"] + shadow @ factors[:, place]
        is_ramp = self.places[place][0] == "proxy" and abs(left) > _CENT
        others = {"interchange ramp" if is_ramp else "rounding": left}
        if raised := self.posted["lbmp"][place, point] - own["lbmp"]:
            rules = self._at("price_rules", point).set_index(["location_type", "location"])
            others[_RULES[rules["rule"][self.places[place]]]] = raised
        rows += [
            (name, np.nan, np.nan, amount) for name, amount in others.items() if round(amount, 4)
        ]
        terms = pd.DataFrame(rows, columns=["term", "shadow_price", "shift_factor", "amount"])
        return terms.assign(amount=terms["amount"].round(4) + 0.0)

    def binding(self, point: int) -> tuple[list[str], Floats, Floats]:
        """Each binding constraint's name, shadow price, and shift factors by place."""
        rows = list(self._at("constraints", point).fillna({"contingency": ""}).itertuples())
        grid = self.results.grid
        factors = [
            r.direction * grid.shift_factors(point, r.facility, r.contingency or None) for r in rows
        ]
        names = [
            f"{r.facility} after {r.contingency}" if r.contingency else r.facility for r in rows
        ]
        return (
            names,
            np.array([r.shadow_price for r in rows]),
            np.reshape(factors, (-1, len(self.places))),
        )

    def _marginal(self, place: int, point: int) -> pd.DataFrame:
        """Offers and bids whose price is that of their location, and their part in one more MW."""
        rows = pd.concat(
            [self._marginal_units(point), self._marginal_bids(point)], ignore_index=True
        )
        at, factors = rows.pop("place").to_numpy(dtype=int), self.binding(point)[2]
        energy = self.own["energy"][place, point]
        delivery = 1 + self.own["losses"][:, point] / (energy or np.inf)
        effects = np.vstack([delivery, factors])
        share = np.linalg.lstsq(effects[:, at], effects[:, place], rcond=None)[0]
        fits = np.allclose(effects[:, at] @ share, effects[:, place], atol=1e-3)
        return rows.assign(share=share.round(4) + 0.0 if fits else np.nan)

    def _marginal_units(self, point: int) -> pd.DataFrame:
        fleet, results = Fleet.of(self.results.inputs), self.results
        offers = self._offers.at(np.array([point]))
        if results.market == "da":
            rows = (
                self.day["pass_schedules"]
                .query("stage == 'pass_5'")
                .rename(columns={"energy_mw": "mw"})
            )
        else:
            rows = results["output"].rename(columns={"pricing_mw": "mw"})
        rows = rows[rows["interval_start"] == results.starts[point]].set_index("generator")
        mw = rows["mw"].reindex(fleet.names).to_numpy()[:, None]
        at = results.grid.buses.get_indexer(fleet.table["bus"])
        lbmp = self.own["lbmp"][at, point]
        below = offers.price_at(mw)[:, 0]
        above = np.where(mw < offers.uol_mw - _NUDGE_MW, offers.price_at(mw + _NUDGE_MW), np.nan)[
            :, 0
        ]
        # For pricing, a block or fast-start unit offers its mean cost, up to some step's end.
        ends = np.fmin(
            np.concatenate([offers.min_gen_mw[:, None], offers.step_end_mw], 1),
            offers.uol_mw[:, None],
        )
        means = [
            (offers.running_cost(end) + self._start_cost(fleet, point))
            / np.where(end > 0, end, np.nan)
            for end in ends.swapaxes(0, 1)
        ]
        is_pooled = fleet.fixed_block | fleet.fast_starts(results.inputs.tariff)
        block = np.where(is_pooled, np.fmin.reduce(means)[:, 0], np.nan)
        matches = np.abs(np.array([below, above, block]) - lbmp) < _CENT
        runs = mw[:, 0] != 0
        inside = runs & ((matches[0] & matches[1]) | matches[2])
        chosen = (
            inside if inside.any() else matches[:2].any(axis=0) & (runs | offers.always_on(fleet))
        )
        table = {
            "resource": fleet.names,
            "kind": "generator",
            "location": fleet.table["bus"],
            "mw": mw[:, 0],
        }
        return pd.DataFrame(table | {"price": lbmp.round(2), "place": at})[chosen]

    def _start_cost(self, fleet: Fleet, point: int) -> Floats:
        """Of a fast-start unit that is in the first hour of its run."""
        results, start = self.results, self.results.starts[point]
        rows = results["schedules"].query("kind == 'generator' and started")
        rows = rows[rows["interval_start"].between(start - pd.Timedelta(hours=1), start, "right")]
        cost = rows.groupby("resource")["startup_cost"].last().reindex(fleet.names, fill_value=0)
        return (cost.to_numpy() * fleet.fast_starts(results.inputs.tariff))[:, None]

    def _marginal_bids(self, point: int) -> pd.DataFrame:
        rows = self._at("schedules", point).query("kind != 'generator' and bid_cost != 0")
        place = self.places.get_indexer(
            pd.MultiIndex.from_frame(rows[["location_type", "location"]])
        )
        price = rows["bid_cost"] / (rows["energy_mw"] * rows["seconds"] / 3600)
        rows = rows.assign(mw=rows["energy_mw"], price=price.round(2), place=place)
        is_marginal = ((price - self.own["lbmp"][place, point]).abs() < _CENT) & (
            self.results.market == "da"
        )
        return rows.loc[is_marginal, ["resource", "kind", "location", "mw", "price", "place"]]

    @cached_property
    def _offers(self) -> Offers:
        return Offers.of(self.results["offers"], Fleet.of(self.results.inputs), self.results.starts)

    def _at(self, table: str, point: int) -> pd.DataFrame:
        rows = self.results[table]
        return rows[rows["interval_start"] == self.results.starts[point]]

    def _place(self, location: str) -> int:
        """A zone, proxy or bus of this name, else the bus of a generator or the zone of a hub."""
        inputs = self.results.inputs
        known = {name: ("zone", zone) for name, zone in inputs["hubs"].itertuples(index=False)}
        known |= {name: ("bus", bus) for name, bus in self.results.units["bus"].items()}
        known |= {name: (kind, name) for kind, name in self.places}
        if location not in known:
            raise BadInput(
                f"{location!r} is not a bus, zone or proxy{did_you_mean(location, known)}"
            )
        return self.places.get_loc(known[location])


def _in_an_emergency(schedules: pd.DataFrame) -> list[str]:
    """RT-14: there is then no next MW in the market, so no offer says what one would cost."""
    rows = schedules[schedules["kind"].isin(ASSISTANCE) & (schedules["energy_mw"] > 0)]
    return [
        f"Supply is short, so the ISO takes {row.energy_mw:,.1f} MW of "
        f"{'emergency energy' if row.kind == 'emergency' else 'shared reserve'} from "
        f"{row.resource}. That is outside the market, and does not set the price."
        for row in rows.itertuples()
    ]


def _at_the_margin(marginal: pd.DataFrame, location: str, lbmp: float) -> list[str]:
    said = [
        f"{row.resource} at {row.location} is marginal, at {row.mw:,.1f} MW and "
        f"{dollars(row.price)}/MWh."
        for row in marginal.itertuples()
    ]
    moving = marginal[marginal["share"].abs() > 0]
    if len(moving) and abs(moving["share"] @ moving["price"] - lbmp) < 10 * _CENT:
        parts = " + ".join(
            f"{r.share:g} x {dollars(r.price)} ({r.resource})" for r in moving.itertuples()
        )
        return [*said, f"One more MW at {location} costs {parts} = {dollars(lbmp)}."]
    if len(near := marginal[(marginal["price"] - lbmp).abs() < 10 * _CENT]):
        return [
            *said,
            f"Within a few cents, it is the offer of {near['resource'].iloc[0]}.",
        ]
    return [
        *said,
        "Offers alone do not give the price: the next MW also moves reserves, ramps between "
        "intervals, stored energy, a PAR or DC tie, or a limit on its demand curve.",
    ]
