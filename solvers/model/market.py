"""The co-optimization of energy, regulation and reserves that every pass, RTC and RTD runs."""

from market.arrays import Flags
from market.config import Settings
from market.tariff import Tariff
from solvers.model import commitment, energy, reserves
from solvers.model.ecos_lp import solve_with_ecos
from solvers.model.losses import Losses
from solvers.model.model import Family, Model, committing
from solvers.model.outcome import Outcome, read_dispatch, read_prices
from solvers.model.problem import Problem
from solvers.model.relaxation import priced_at_last_mw, relax
from solvers.model.search import Found, Search
from solvers.model.transmission import Transmission
from solvers.network.network import Network

FAMILIES: tuple[Family, ...] = (
    commitment.starts_and_stops,
    commitment.minimum_times,
    energy.offer_steps,
    energy.ramping,
    commitment.committed_ramping,
    energy.transfer_limits,
    energy.energy_balance,
    reserves.reserve_limits,
    reserves.headroom,
    reserves.footroom,
    reserves.requirements,
)

_FACTOR_ROUNDS = 8
_OFFSET_ROUNDS = 12


class Market:
    """Keeps one model, with its basis and its watched lines, for as long as problems fit it."""

    model: Model
    lines: Transmission
    losses: Losses

    def __init__(self, network: Network, tariff: Tariff, settings: Settings) -> None:
        self.network, self.tariff, self.settings = network, tariff, settings
        self._is_built = False

    def dispatch(
        self,
        problem: Problem,
        *,
        priced: bool = False,
        binding_points: int | None = None,
        factor_rounds: int = _FACTOR_ROUNDS,
    ) -> Outcome:
        """Solve with the commitment given.

        With `priced`, the prices are fit to settle on. Losses are made exact over the first
        `binding_points`, with at most `factor_rounds` changes of the delivery factors.
        """
        points = binding_points or len(problem.hours)
        self._load(problem)
        self._converge(points, factor_rounds if self.losses.is_linearized else _FACTOR_ROUNDS)
        relax(self.model, self.lines, lambda: self._converge(points, 0))
        return self.outcome(priced)

    def commit(
        self, problem: Problem, *, hint: Flags | None = None, factor_rounds: int = 3
    ) -> Found:
        """Choose the commitment. Delivery factors come from the relaxation's flows."""
        self._load(problem)
        self._converge(len(problem.hours), factor_rounds, offset_rounds=0)
        search = Search(self.model, self.settings, lambda: self._converge(0, 0, offset_rounds=0))
        return search.run(hint, commitment.least_commitment(committing(problem)))

    def outcome(self, priced: bool = False) -> Outcome:
        """Read the last solution."""
        model, program = self.model, self.model.program
        dispatch, solution = read_dispatch(model), program.solution
        if not priced:
            return Outcome(
                dispatch, *read_prices(model, self.lines, self.losses), solution.objective
            )
        with priced_at_last_mw(model):
            if self.settings.lp_solver == "ecos":
                program.solution = solve_with_ecos(program)
            prices, binding = read_prices(model, self.lines, self.losses)
        program.solution = solution
        return Outcome(dispatch, prices, binding, solution.objective)

    def _load(self, problem: Problem) -> None:
        if not (self._is_built and self.model.fits(problem)):
            self.model = Model(problem, self.network, self.tariff, FAMILIES)
            self.lines = Transmission(self.model)
            self.losses = Losses(self.model, self.losses if self._is_built else None)
            self._is_built = True
        self.model.load(problem)
        self.lines.reset()
        self.losses.reset()

    def _converge(
        self, points: int, factor_rounds: int, offset_rounds: int = _OFFSET_ROUNDS
    ) -> None:
        """Solve until no limit is broken and the losses served are those of the flow."""
        rounds = 0
        while True:
            self.model.program.solve()
            if self.lines.spread_imbalance() | self.losses.spread_imbalance():
                continue
            refined = rounds < factor_rounds + offset_rounds and self.losses.refine(
                points, move_factors=rounds < factor_rounds
            )
            rounds += refined
            if not self.lines.secure() and not refined:
                return
