"""The co-optimization of energy, regulation and reserves that every pass, RTC and RTD runs."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from bidtobill.market.arrays import Flags, Floats
from bidtobill.market.config import Settings
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.model import commitment, energy, reserves, resources, start_costs, storage
from bidtobill.solvers.model.ecos_lp import solve_with_ecos
from bidtobill.solvers.model.losses import Losses
from bidtobill.solvers.model.model import Family, Model
from bidtobill.solvers.model.next_mw import next_mwh_prices, priced_at_next_mw
from bidtobill.solvers.model.outcome import (
    Outcome,
    at_present_flows,
    read_dispatch,
    read_prices,
    read_slacks,
)
from bidtobill.solvers.model.problem import Problem
from bidtobill.solvers.model.record import record_pricing
from bidtobill.solvers.model.relaxation import give_way, priced_at_last_mw
from bidtobill.solvers.model.search import Found, Search
from bidtobill.solvers.model.ties import share_ties
from bidtobill.solvers.model.transmission import Transmission
from bidtobill.solvers.network.network import Network

FAMILIES: tuple[Family, ...] = (
    commitment.starts_and_stops,
    commitment.minimum_times,
    commitment.stop_limits,
    commitment.local_rules,
    start_costs.start_curves,
    energy.offer_steps,
    reserves.reserve_limits,
    energy.ramping,
    commitment.committed_ramping,
    commitment.ends_of_runs,
    resources.ramps_by_range,
    storage.storage_limits,
    storage.storage_reserves,
    storage.storage_plan,
    energy.transfer_limits,
    resources.transfer_blocks,
    resources.interchange_ramp,
    resources.flat_transactions,
    energy.energy_balance,
    reserves.awards_stay,
    reserves.headroom,
    reserves.reserves_within_ramp,
    reserves.footroom,
    reserves.requirements,
    resources.daily_energy,
    resources.daily_blocks,
)

_FACTOR_ROUNDS = 8
_RESETTLE_ROUNDS = 4


class Market:
    """Keeps one model, with its basis and its watched lines, for as long as problems fit it."""

    model: Model
    lines: Transmission
    losses: Losses
    _searched: Search | None = None

    def __init__(
        self,
        network: Network,
        tariff: Tariff,
        settings: Settings,
        saved: Mapping[str, Any] | None = None,
    ) -> None:
        """With what another had `saved`, it goes on just as that one would after `restart`."""
        self.network, self.tariff, self.settings = network, tariff, settings
        self._is_built, self._saved = False, dict(saved or {})

    def restart(self) -> None:
        """Forget all history but what `saved` holds."""
        if self._is_built:
            self.model.program.restart()

    def saved(self) -> dict[str, Any]:
        if not self._is_built:
            return self._saved
        return {
            "fingerprint": self.model.fingerprint + self.network.fingerprint,
            "around": self.losses.around,
            "program": self.model.program.saved(),
            "lines": self.lines.saved(),
            "losses": self.losses.saved(),
        }

    def dispatch(
        self,
        problem: Problem,
        *,
        priced: bool = False,
        recorded: bool = False,
        shared: bool = True,
        binding_points: int | None = None,
        factor_rounds: int = _FACTOR_ROUNDS,
    ) -> Outcome:
        """Solve with the commitment given.

        With `priced`, the prices are fit to settle on, and `recorded` keeps their problem. Over
        the first `binding_points`, losses are made exact, with at most `factor_rounds` changes of
        the delivery factors, and tied offers are `shared`.
        """
        points = binding_points or len(problem.hours)
        self.load(problem)
        self._converge(points, _FACTOR_ROUNDS if self.losses.around is None else factor_rounds)
        self._make_whole(points)
        resolve = partial(self._resolve, points)
        give_way(self.model, self.lines, partial(resolve, polishes=True))
        outcome = self.outcome(priced, recorded, points)
        if not shared:
            return outcome
        if problem.storage and problem.storage.planned_mw is None:
            prices = replace(outcome.prices, stored=next_mwh_prices(self.model))
            outcome = replace(outcome, prices=prices)
        solution = self.model.program.solution
        share_ties(self.model, outcome.prices.lbmp, points, partial(self._stands, points), resolve)
        if self.model.program.solution is solution:
            return outcome
        binding = at_present_flows(self.model, outcome.binding)
        return replace(outcome, dispatch=read_dispatch(self.model), binding=binding)

    def commit(
        self,
        problem: Problem,
        *,
        hint: Flags | None = None,
        factor_rounds: int = 3,
        work: float = np.inf,
    ) -> Found:
        """Commit by the full search. Delivery factors come from the relaxation's flows."""
        self.load(problem)
        self.relax(max(factor_rounds, self.losses.around is None))
        return self.search(work=work).run(hint)

    def relax(self, factor_rounds: int = 0) -> None:
        """Solve the problem that is loaded, with its choices free to be split."""
        self._converge(self.model.points, factor_rounds, settles=False)

    def search(
        self, gap: float | None = None, work: float = np.inf, deadline: float = np.inf
    ) -> Search:
        """From the last solution. Its gap and its time are the settings', or as given."""
        resolve = partial(self._converge, 0, 0, settles=False)
        gap = self.settings.mip_gap if gap is None else gap
        deadline = min(deadline, perf_counter() + self.settings.time_limit_s)
        return Search(self.model, resolve, gap, work, deadline)

    def outcome(self, priced: bool = False, recorded: bool = False, points: int = 1) -> Outcome:
        """Read the last solution. Its first `points` bind."""
        model, program, lines = self.model, self.model.program, self.lines
        dispatch, solution = read_dispatch(model), program.solution
        given, record, has_next_mw = read_slacks(model, self.losses), None, True
        with ExitStack() as pricing:
            if priced:
                next_mw = pricing.enter_context(priced_at_next_mw(model, lines, points))
                has_next_mw = bool(next_mw.exists[0])
                pricing.enter_context(priced_at_last_mw(model))
                if self.settings.lp_solver == "ecos":
                    program.solution = solve_with_ecos(program)
                record = record_pricing(model, lines, next_mw.nudge_mw) if recorded else None
            prices, binding = read_prices(model, lines, self.losses)
        if priced:
            binding = at_present_flows(model, binding)
        return Outcome(dispatch, prices, binding, solution.objective, given, record, has_next_mw)

    def _stands(self, points: int) -> bool:
        return self.model.is_whole() and not (self.lines.secure() or self.losses.settle(points, 0))

    def _resolve(self, points: int, polishes: bool = False) -> None:
        self._converge(points, 0)
        if polishes:
            self._polish(points)
        self._make_whole(points)

    def _make_whole(self, points: int) -> None:
        """Any change of costs or bounds can split a switch that the last solution left whole."""
        if not self.model.is_whole():
            search, relaxed = self.search(), self.model.program.solution
            # Where later points only advise, the next run chooses again, so no search is made.
            if points < self.model.points and search.lean():
                self._converge(points, 0)
            else:
                self.model.program.solution = relaxed
                search.run()
                self._searched = search
                self._polish(points)

    def _polish(self, points: int) -> None:
        """A search's switches stay held, so losses or a relaxation can bring a unit to an edge."""
        if self._searched is None:
            return
        for rounds in range(_RESETTLE_ROUNDS):
            gained = self._searched.polish()
            self._converge(points, 0)
            if rounds and not gained:
                return

    def load(self, problem: Problem, around: Floats | None = None) -> None:
        """Losses are linear `around` these injections, or else around the last ones."""
        if not (self._is_built and self.model.fits(problem)):
            saved, self._saved = self._saved, {}
            last = self.losses.around if self._is_built else saved.get("around")
            self.model = Model(problem, self.network, self.tariff, FAMILIES)
            self.lines, self.losses = Transmission(self.model), Losses(self.model, last)
            if (
                "program" in saved
                and saved["fingerprint"] == self.model.fingerprint + self.network.fingerprint
            ):
                self.model.program.restore(saved["program"])
                self.lines.restore(saved["lines"])
                self.losses.restore(saved["losses"])
            self._is_built = True
        self.model.load(problem)
        self._searched = None
        self.lines.reset()
        self.losses.reset()
        if around is not None:
            self.losses.linearize(around)

    def _converge(self, points: int, factor_rounds: int, settles: bool = True) -> None:
        """Solve until no limit is broken, and if it `settles`, until losses are the flow's."""
        moves = rounds = 0
        while True:
            self.model.program.solve()
            if self.lines.spread_imbalance() | self.losses.spread_imbalance():
                continue
            moved = not rounds and moves < factor_rounds and self.losses.follow_flow(points)
            shifted = settles and not moved and self.losses.settle(points, rounds)
            moves, rounds = moves + moved, rounds + shifted
            if not self.lines.secure() and not moved and not shifted:
                return
