"""Transmission limits, which enter the model only once a solution breaks them (DA-11, DA-16)."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats, Ints
from bidtobill.solvers.model.model import Model
from bidtobill.solvers.model.program import Columns, Rows
from bidtobill.solvers.network.network import Watch, limits_mw
from bidtobill.solvers.network.screening import broken_limits

_VIOLATION_MW = 1e-3
# A limit that is broken at one point is also enforced wherever it is loaded past this share.
_NEARLY = 0.85
_AT_A_TIME = 15


class Transmission:
    """A row for each watched limit and point:  flow - demand curve steps - overload <= limit"""

    def __init__(self, model: Model) -> None:
        self.model, self.network = model, model.network
        self.watches: list[Watch] = []
        self.factors = np.zeros((0, len(self.network.locations)))
        self._weights = np.zeros((0, len(self.network.facilities.names)))
        self._number: dict[Watch, int] = {}
        self._enforced: set[tuple[int, int]] = set()
        self._step_mw = np.array(model.tariff["transmission.step_mw"])
        # By row:
        self.watch, self.point = np.zeros((2, 0), dtype=int)
        self._keys = np.zeros((4, 0), dtype=int)
        self.rows = Rows(model.program, np.zeros(0, dtype=int))
        self.steps = Columns(model.program, np.zeros((0, len(self._step_mw)), dtype=int))
        self.overload = Columns(model.program, np.zeros(0, dtype=int))
        self.limit_mw, self.relaxed_mw = np.zeros((2, 0))
        self.overload_price = float(model.tariff["transmission.shadow_price_cap"])
        self._spread = np.zeros(0)

    def saved(self) -> dict[str, Any]:
        by_row = [self.watch, self.point, self.rows.index, self.overload.index, *self.steps.index.T]
        watches = np.array(self.watches, dtype=int).reshape(-1, len(Watch._fields))
        return {"watches": watches, "rows": np.array(by_row), "spread": self._spread}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._watch([Watch(*watch) for watch in saved["watches"].tolist()])
        self.watch, self.point, self.rows.index, self.overload.index = saved["rows"][:4]
        self.steps.index, self._spread = saved["rows"][4:].T, saved["spread"]
        self._keys = saved["watches"][self.watch].T
        self._enforced = set(zip(self.watch.tolist(), self.point.tolist(), strict=True))

    def reset(self) -> None:
        """Take up a new problem's load and limits."""
        self.relaxed_mw = np.zeros(len(self.watch))
        self.overload_price = self.model.tariff["transmission.shadow_price_cap"]
        self.update()

    def update(self) -> None:
        if not len(self.watch):
            return
        problem, point = self.model.problem, self.point
        limits, hours = problem.limits, problem.hours[point]
        facility, self.limit_mw = self._keys[1], limits_mw(limits, self._keys, point)
        fixed_flow = self._weights @ limits.loop_flow_mw - self.factors @ problem.load_mw
        self.rows.bound(upper=self.limit_mw + self.relaxed_mw - fixed_flow[self.watch, point])
        self.steps.bound(0, np.outer(limits.crm_mw[facility, point] > 0, self._step_mw))
        self.steps.charge(np.outer(hours, self.model.tariff["transmission.step_price"]))
        self.overload.bound()
        self.overload.charge(self.overload_price * problem.overload_hours[point])

    def secure(self) -> bool:
        """Enforce each facility's worst broken limit. False when the solution breaks none."""
        if not self.network.is_limited:
            return False
        limits = self.model.problem.limits
        flows = self.network.flows(self.model.injections(), limits)
        # Once a facility is overloaded at a price, lesser overloads of it are not priced again.
        accepted = np.zeros_like(flows)
        beyond = self.overload.value + self.steps.value.sum(axis=1) + self.relaxed_mw
        # A relaxation may be left unused, and only the flow past the limit is reported.
        over_mw = (self._weights @ flows)[self.watch, self.point] - self.limit_mw
        np.maximum.at(accepted, (self._keys[1], self.point), np.minimum(beyond, over_mw))
        # A flow that is just at its limit is watched too, since the next MW would break it.
        allowed = np.where(accepted > NEGLIGIBLE_MW, accepted + _VIOLATION_MW, -NEGLIGIBLE_MW)
        found = []
        for watch, points, flow_mw, limit_mw in broken_limits(self.network, limits, flows, allowed):
            number, near = self._number.get(watch), points[_near(flow_mw, limit_mw)].tolist()
            if new := [(watch, point) for point in near if (number, point) not in self._enforced]:
                found.append(((flow_mw - limit_mw).max(), new))
        # A first flow across a large network breaks hundreds, most of which the worst few mend.
        least_mw = sorted(mw for mw, _ in found)[-_AT_A_TIME:][:1]
        return self.enforce(row for mw, new in found if mw >= least_mw[0] for row in new)

    def enforce(self, limits: Iterable[tuple[Watch, int]]) -> bool:
        """Give a row to each of these limits at its point. False if all have one."""
        wanted = list(dict.fromkeys(limits))
        self._watch([watch for watch, _ in wanted])
        numbered = [(self._number[watch], point) for watch, point in wanted]
        added = [row for row in numbered if row not in self._enforced]
        if added:
            self._add_rows(*np.array(added).T)
        return bool(added)

    def shadow_prices(self) -> Floats:
        """$/MWh by row. A held PAR binds both ways at once, and only the net of the two counts."""
        if not len(self.watch):
            return np.zeros(0)
        shadow = -self.rows.dual / self.model.problem.hours[self.point]
        by_watch = np.zeros((len(self.watches) + 1, self.model.points))
        by_watch[self.watch, self.point] = shadow
        mirror = [self._number.get(w._replace(direction=-w.direction), -1) for w in self.watches]
        return np.maximum(shadow - by_watch[mirror][self.watch, self.point], 0)

    def most_loaded_mw(self) -> Floats:
        """By point: the most that one more MW to the load, from anywhere, adds to all its rows."""
        added = np.zeros((self.model.points, self.factors.shape[1]))
        to_load = self._of_load(self.watch, self.point)
        np.add.at(added, self.point, (self.factors[self.watch] - to_load[:, None]).clip(0))
        return added.max(axis=1, initial=0)

    def spread_imbalance(self) -> bool:
        """Make shed load and excess fall on the network pro rata. False if they already do."""
        model = self.model
        if not len(self.watch) or not (model.shed.value.any() or model.excess.value.any()):
            return False
        spread = self._of_load(self.watch, self.point)
        if np.allclose(spread, self._spread, rtol=0, atol=1e-8):
            return False
        self._spread = spread
        model.program.change(self.rows.index, model.shed.index[0, self.point], spread)
        model.program.change(self.rows.index, model.excess.index[0, self.point], -spread)
        return True

    def _of_load(self, watch: Ints, point: Ints) -> Floats:
        """By row: the shift factor of the fixed load, taken pro rata."""
        return (self.factors @ self.model.load_shares())[watch, point]

    def _watch(self, watches: list[Watch]) -> None:
        if new := [watch for watch in dict.fromkeys(watches) if watch not in self._number]:
            self._number |= {watch: n for n, watch in enumerate(new, len(self.watches))}
            self.watches += new
            self.factors = np.vstack([self.factors, *map(self.network.shift_factors, new)])
            self._weights = np.vstack([self._weights, *map(self.network.weights, new)])

    def _add_rows(self, watch: Ints, point: Ints) -> None:
        model, program = self.model, self.model.program
        slack = program.columns(len(watch), len(self._step_mw) + 1).index
        spread = self._of_load(watch, point)
        columns = [model.movers, model.shed.index, model.excess.index]
        effect = (model.location_of @ self.factors.T).T[watch]
        rows = program.add_rows(
            np.hstack([np.vstack(columns)[:, point].T, slack]),
            np.column_stack([effect, spread, -spread, -np.ones(slack.shape)]),
        )
        self._enforced |= set(zip(watch.tolist(), point.tolist(), strict=True))
        self.watch, self.point = np.append(self.watch, watch), np.append(self.point, point)
        self._keys = np.array(self.watches)[self.watch].T
        self.rows.index = np.append(self.rows.index, rows.index)
        self.steps.index = np.vstack([self.steps.index, slack[:, :-1]])
        self.overload.index = np.append(self.overload.index, slack[:, -1])
        self.relaxed_mw = np.append(self.relaxed_mw, np.zeros(len(watch)))
        self._spread = np.append(self._spread, spread)
        self.update()


def _near(flow_mw: Floats, limit_mw: Floats) -> np.ndarray:
    finite = np.isfinite(limit_mw)
    return finite & (flow_mw >= limit_mw - (1 - _NEARLY) * np.abs(np.where(finite, limit_mw, 0)))
