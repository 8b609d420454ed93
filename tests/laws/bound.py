"""The decomposition against the full search, on each commitment that a market calls for."""

from contextlib import contextmanager
from unittest.mock import patch

from bidtobill.solvers.commitment import committer, decomposition
from bidtobill.solvers.commitment.parts import beyond_programmes
from bidtobill.solvers.model.market import Market
from bidtobill.solvers.model.program import Infeasible

_EXACT, _LONGEST_S = 2e-5, 20


def decomposing(always=True):
    """Even a market of a few units is committed by decomposition."""
    return patch.object(committer, "FEW_UNITS", 1 if always else committer.FEW_UNITS)


@contextmanager
def commitments():
    """Yields a list that gains each problem and its market."""
    seen, commit = [], committer.Committer.commit

    def watched(self, problem, *given, **named):
        seen.append((problem, self.judge))
        return commit(self, problem, *given, **named)

    with patch.object(committer.Committer, "commit", watched):
        yield seen


def compare(problem, like, gap):
    """Returns the bound that prices alone gave, and the optimum; None if there is no choice.

    A contingency that cannot be secured is priced or not by the order in which it was met, so a
    problem with one has no single optimum.
    """
    given = problem.commitment
    is_open = given and (given.may_run & ~given.must_run).any(axis=1) & ~beyond_programmes(problem)
    if not given or not is_open.any() or given.rules_give_way:
        return None

    def market(gap, **more):
        settings = like.settings.model_copy(update={"mip_gap": gap, **more})
        return Market(like.network, like.tariff, settings)

    bounds, raised = [], decomposition.raised_bound
    with patch.object(
        decomposition, "raised_bound", lambda *a: bounds.append(raised(*a)) or bounds[0]
    ):
        judge, exact = market(gap), market(_EXACT, time_limit_s=_LONGEST_S)
        try:
            solve = decomposition.Decomposition(problem, judge, market(gap))
            solve.price(None, 3)
            found = solve.commit(None)
        except Infeasible:
            found = None
    exact.load(problem, judge.losses.around)
    try:
        exact.relax()
        proved = exact.search().run()
    except Infeasible:
        assert found is None
        return None
    if any(len(s.branch) for s in like.network.screens) and _is_over(exact.lines):
        return None
    optimum = proved.objective
    slack = _EXACT * abs(optimum) + 0.05
    assert max(bounds[0], found.bound) <= optimum + slack, (bounds, found.bound, optimum)
    assert found.status == "optimal"
    assert (
        proved.bound - slack <= found.objective <= optimum + gap * abs(found.objective) + slack
    ), (
        found.objective,
        optimum,
    )
    exact.load(problem)
    exact.model.on.bound(found.on, found.on)
    exact.relax()
    assert exact.search().run().objective <= found.objective + slack
    return bounds[0], optimum


def bounded(trial):
    """The bound does not pass the optimum that HiGHS proves, and the cost is within the gap."""
    with commitments() as seen:
        trial.market.write(trial.folder / "variant").clear(trial.day)
    gap = trial.random("gap").choice([0.001, 0.01, 0.05])
    return [pair for problem, market in seen if (pair := compare(problem, market, gap))]


def _is_over(lines):
    return lines.overload.value.any() or lines.steps.value.any()
