"""The price certificate: stored prices are optimal duals of the stored pricing problems."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.audit.stored import Results
from bidtobill.market.arrays import Floats
from bidtobill.market.errors import RunFailed
from bidtobill.market.inputs import notices
from bidtobill.market.reserves import SERVED_BY
from bidtobill.market.schema import Tables
from bidtobill.market.tables.grid import OUTWARD
from bidtobill.solvers.linear import LinearProgram, ecos_optimum
from scipy import sparse

_CENT = 0.01
_FEASIBLE_MW = 1e-3
_GAP_DOLLARS = 0.5
_GAP_SHARE = 1e-6
# How far from its bound a variable counts as being, at most, in the duality gap.
_FAR = 100.0
# Its factorization fills in, and past this takes far longer than clearing the market.
_ECOS_MOST_ENTRIES = 4_000_000
Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Pricing:
    """One pricing problem. `first` is its first interval's position; `points` of them bind."""

    first: int
    points: int
    variables: Columns
    rows: Columns
    matrix: sparse.csr_array

    @cached_property
    def program(self) -> LinearProgram:
        by_variable = (self.variables[name] for name in ("cost", "lower", "upper"))
        by_row = (self.rows[name] for name in ("lower", "upper"))
        return LinearProgram(self.matrix, *by_variable, *by_row)

    @property
    def unnudged(self) -> LinearProgram:
        """The problem before DA-20 added a little load to it, to find the price of the next MW."""
        program, nudge_mw = self.program, self.rows["nudge_mw"]
        return replace(
            program, row_lower=program.row_lower - nudge_mw, row_upper=program.row_upper - nudge_mw
        )

    @cached_property
    def outputs(self) -> Columns:
        """One variable for each bus and binding point."""
        point = self.variables["point"]
        own = np.flatnonzero((point >= 0) & (point < self.points))
        place = pd.factorize(self.variables["bus"][own])[0] * self.points + point[own]
        return _taken(self.variables, own[np.sort(np.unique(place, return_index=True)[1])])

    def of_kind(self, kind: str) -> Columns:
        return _taken(self.rows, (self.rows["kind"] == kind) & (self.rows["point"] < self.points))

    def per_mwh(self, duals: Floats) -> Floats:
        return np.nan_to_num(duals / self.rows["hours"])

    def lbmp(self, duals: Floats) -> Floats:
        """For each of `outputs`: what one more MW at its bus is worth to the system's rows."""
        is_system = np.isin(self.rows["kind"], ["balance", "losses", "transmission"])
        return (self.matrix.T @ (self.per_mwh(duals) * is_system))[self.outputs["variable"]]


def _columns(table: pd.DataFrame) -> Columns:
    """Bare arrays, with blank text for null: a frame costs more than a small problem's sums."""
    return {
        str(name): cells.to_numpy(object, na_value="") if cells.dtype == "str" else cells.to_numpy()
        for name, cells in table.items()
        if name != "interval_start"
    }


def _taken(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def problems(results: Results) -> Iterator[Pricing]:
    tables = [results[f"pricing_{part}"] for part in ("variables", "rows", "matrix")]
    parts = [(_columns(t), results.starts.get_indexer(t["interval_start"])) for t in tables]
    points = len(results.starts) if results.market == "da" else 1
    for first in np.unique(parts[0][1]).tolist():
        if first < 0:
            raise RunFailed("a pricing problem is stored for a time that has no prices")
        variables, rows, entries = (_taken(part, at == first) for part, at in parts)
        shape = len(rows["row"]), len(variables["variable"])
        matrix = sparse.csr_array(
            (entries["coefficient"], (entries["row"], entries["variable"])), shape
        )
        yield Pricing(first, points, variables, rows, matrix)


def faults(results: Results) -> list[str]:
    parts = {
        name: results.by_place(results["prices"], name)
        for name in ("lbmp", "energy", "losses", "congestion")
    }
    names = results.grid.places.get_level_values(1)
    total = parts["energy"] + parts["losses"] + parts["congestion"]
    found = results.said(
        np.abs(parts["lbmp"] - total) > _CENT,
        names,
        "${} is not the sum of its parts, ${}",
        parts["lbmp"],
        total,
    )
    own = dispatch_prices(results, parts)
    found += _inconsistent(results, own)
    certified = list(problems(results))
    posted = _shadow_prices(results)
    for problem in certified:
        found += _not_optimal(results, problem)
        found += _not_the_duals(results, problem, own["lbmp"], posted)
    return found if certified else [*found, "no pricing problem is stored"]


def dispatch_prices(results: Results, parts: dict[str, Floats]) -> dict[str, Floats]:
    """The prices as the pricing pass gave them, before scarcity or proxy rules."""
    own = {name: parts[name] for name in ("lbmp", "energy", "losses")}
    if results.market == "rt" and len(rules := results["price_rules"]):
        replaced = results.by_place(rules.assign(one=1.0), "one") > 0
        own = {
            n: np.where(replaced, results.by_place(rules, f"rtd_{n}"), v) for n, v in own.items()
        }
    return own | {"congestion": own["lbmp"] - own["energy"] - own["losses"]}


def second_opinion(results: Results) -> Tables:
    """Each problem solved again by ECOS. Where its duals differ, the price is not unique."""
    rows, unsolved = [], []
    for problem in problems(results):
        duals, cost = problem.rows["dual"], problem.program.cost
        try:
            if problem.matrix.nnz > _ECOS_MOST_ENTRIES:
                raise RunFailed("the problem is too large for ECOS")
            values, other = ecos_optimum(problem.unnudged)
        except RunFailed as cause:
            when = results.inputs.day.local(results.starts[problem.first])
            unsolved.append(f"The prices of {when} were not tested for uniqueness: {cause}.")
            continue
        objectives = (
            cost @ problem.variables["value"] - duals @ problem.rows["nudge_mw"],
            cost @ values,
        )
        needed, at = problem.of_kind("requirement"), problem.outputs
        reserve = [(d / problem.rows["hours"])[needed["row"]] for d in (duals, other)]
        lbmp = problem.lbmp(duals), problem.lbmp(other)
        for prices, names, point, (ours, theirs) in (
            ("lbmp", at["bus"], at["point"], lbmp),
            (
                "reserve",
                (needed["name"] + " " + needed["detail"]),
                needed["point"],
                reserve,
            ),
        ):
            apart = np.abs(ours - theirs)
            for n in np.unique(point):
                worst = np.where(point == n, apart, -1).argmax()
                figures = np.round([ours[worst], theirs[worst], *objectives], 4) + 0.0
                rows.append(
                    (
                        results.starts[problem.first + n],
                        prices,
                        apart[worst] <= _CENT,
                        names[worst],
                        *figures,
                    )
                )
    columns = [
        "interval_start",
        "prices",
        "is_unique",
        "name",
        "price",
        "ecos_price",
        "objective",
        "ecos_objective",
    ]
    table = pd.DataFrame(rows, columns=columns)
    return {f"{results.market}_certificates": table, **notices("certificate", *unsolved)}


def _not_optimal(results: Results, problem: Pricing) -> list[str]:
    """The solution is feasible, and with the duals it leaves no duality gap."""
    program, values = problem.program, problem.variables["value"]
    duals = problem.rows["dual"]
    outside, gap = 0.0, 0.0
    for level, lower, upper, price in (
        (values, program.lower, program.upper, program.cost - program.matrix.T @ duals),
        (program.matrix @ values, program.row_lower, program.row_upper, duals),
    ):
        outside = max(outside, (lower - level).max(), (level - upper).max())
        gap += np.abs(price) @ np.where(price > 0, level - lower, upper - level).clip(0, _FAR)
    when = results.inputs.day.local(results.starts[problem.first])
    if outside > _FEASIBLE_MW:
        return [f"the pricing solution of {when} breaks a constraint by {outside:.4f}"]
    if gap > _GAP_DOLLARS + _GAP_SHARE * abs(program.cost @ values):
        return [f"the duals of {when} are not optimal: they leave a gap of ${gap:,.2f}"]
    return []


def _shadow_prices(results: Results) -> dict[tuple[str, str, int], float]:
    """By kind, name and interval. They are signed by direction, so a held PAR's two rows net."""
    found: dict[tuple[str, str, int], float] = defaultdict(float)
    for kind, table, key in (
        ("requirement", results["requirements"], ("region", "product")),
        ("transmission", results["constraints"], ("facility", "contingency")),
    ):
        rows, at = _columns(table), results.starts.get_indexer(table["interval_start"])
        prices = rows["shadow_price"] * rows.get("direction", 1)
        for name, detail, point, price in zip(rows[key[0]], rows[key[1]], at, prices, strict=True):
            found[kind, f"{name} {detail}".strip(), point] += price
    return found


def _not_the_duals(
    results: Results, problem: Pricing, lbmp: Floats, posted: dict[tuple[str, str, int], float]
) -> list[str]:
    duals, at, first = problem.rows["dual"], problem.outputs, problem.first
    per_mwh, bound = problem.per_mwh(duals), results.starts[first : first + problem.points]
    stored = lbmp[results.grid.buses.get_indexer(at["bus"]), first + at["point"]]
    pairs = list(zip(at["bus"], at["point"], stored, problem.lbmp(duals), strict=True))
    ours = {key: 0.0 for key in posted if 0 <= key[2] - first < problem.points}
    for kind, sign in (("requirement", 1), ("transmission", -1)):
        rows = problem.of_kind(kind)
        signed = sign * per_mwh[rows["row"]] * np.where(rows["direction"] < 0, -1, 1)
        for name, detail, point, dual in zip(
            rows["name"], rows["detail"], rows["point"], signed, strict=True
        ):
            key = kind, f"{name} {detail}".strip(), first + point
            ours[key] = ours.get(key, 0) + dual
    pairs += [(key[1], key[2] - first, posted.get(key, 0), dual) for key, dual in ours.items()]
    return [
        f"{name} at {results.inputs.day.local(bound[point])}: its price is ${price:,.2f}, "
        f"and the pricing problem's is ${dual:,.2f}"
        for name, point, price, dual in pairs
        if abs(price - dual) > _CENT
    ]


def _inconsistent(results: Results, own: dict[str, Floats]) -> list[str]:
    """In every interval: congestion follows from the shadow prices, and the rest from buses."""
    grid = results.grid
    kinds, names = (grid.places.get_level_values(level) for level in (0, 1))
    shares = np.zeros_like(own["congestion"])
    for row in results["constraints"].fillna({"contingency": ""}).itertuples():
        point = results.starts.get_loc(row.interval_start)
        factors = grid.shift_factors(point, row.facility, row.contingency or None)
        shares[:, point] -= factors * row.direction * row.shadow_price
    # A proxy's price also holds that of the interchange ramp.
    wrong = (np.abs(shares - own["congestion"]) > _CENT) & (kinds != "proxy")[:, None]
    found = results.said(
        wrong,
        names,
        "its congestion is ${}, and the shadow prices give ${}",
        own["congestion"],
        shares,
    )
    mean = grid.spread.T @ own["lbmp"][: len(grid.buses)]
    wrong = (np.abs(mean - own["lbmp"]) > _CENT) & (kinds == "zone")[:, None]
    found += results.said(
        wrong, names, "its price is ${}, and its buses' mean is ${}", own["lbmp"], mean
    )
    return found + _reserve_sums(results)


def _reserve_sums(results: Results) -> list[str]:
    """DA-15. Scarcity may raise a price above its sum, and a movement bid may be taken out."""
    prices = results["reserve_prices"].pivot(
        index=["region", "product"], columns="interval_start", values="price"
    )
    prices = prices[prices.index.get_level_values(1) != "movement"]
    needed, total = results["requirements"], np.zeros(prices.shape)
    for (region, product), rows in needed.groupby(["region", "product"]):
        counts = [region in OUTWARD[r] and p in SERVED_BY[product] for r, p in prices.index]
        total[np.ix_(counts, results.starts.get_indexer(rows["interval_start"]))] += rows[
            "shadow_price"
        ].to_numpy()
    apart = prices.to_numpy() - total
    multiple, offers = (
        results.inputs.tariff["regulation.movement_multiple"],
        results.inputs["offers"],
    )
    is_regulation = (prices.index.get_level_values(1) == "regulation")[:, None]
    for taken_out in multiple * offers["movement_price"].dropna().unique() if multiple else ():
        is_less = np.abs(apart + np.minimum(taken_out, total)) <= _CENT
        apart = np.where(is_regulation & is_less, 0, apart)
    wrong = (apart < -_CENT) | (
        (apart > _CENT) & ~(results.inputs["events"]["kind"] == "demand_response").any()
    )
    names = [" ".join(key) for key in prices.index]
    return results.said(
        wrong, names, "its price is ${}, and its shadow prices sum to ${}", prices.to_numpy(), total
    )
