"""DA-4 and DA-7: units that must run for reliability, by request or by a local rule."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Flags, Floats, Names
from bidtobill.market.timed import InForce, in_force
from bidtobill.solvers.day_ahead.day import DayAhead
from bidtobill.solvers.day_ahead.long_lead import due_today
from bidtobill.solvers.model.problem import Commitment


@dataclass(frozen=True)
class Reliability:
    """Each local rule is two rows: one that counts units, and one that counts their MW."""

    day: DayAhead

    @cached_property
    def _requests(self) -> InForce:
        day = self.day
        table = day.inputs["reliability_requests"]
        return in_force(table, "generator", day.times.starts, day.fleet.names)

    @cached_property
    def long_lead(self) -> Flags:
        return due_today(self.day)

    @cached_property
    def ordered(self) -> Flags:
        return (self._requests.present | self.long_lead) & self.day.offers.available

    @cached_property
    def _rules(self) -> InForce:
        return in_force(self.day.inputs["local_rules"], "rule", self.day.times.starts)

    @cached_property
    def _weights(self) -> Floats:
        listed, offers = self.day.inputs["local_rule_units"], self.day.offers
        member = np.zeros((len(self._rules.keys) + 1, len(self.day.fleet), 1))
        rule = self._rules.keys.get_indexer(listed["rule"])
        member[rule, self.day.fleet.names.get_indexer(listed["generator"])] = 1
        counts = member[:-1] * offers.available
        return np.concatenate([counts, counts * offers.uol_mw])

    def needs(self, pass_1_only: bool) -> Floats:
        rules = self._rules
        applies = rules.flags("in_pass_1") | (not pass_1_only)
        return np.vstack([rules.numbers(name, 0) * applies for name in ("min_units", "min_mw")])

    def unmet(self, on: Flags, pass_1_only: bool = False) -> Floats:
        short = self.needs(pass_1_only) - (self._weights * on).sum(axis=1)
        return np.where(short > NEGLIGIBLE_MW, short, 0)

    def relied_on(self, on: Flags, kept: Flags) -> Flags:
        """The units `on` that count towards a pass 1 rule, where those `kept` do not meet it."""
        is_short = self.unmet(on & kept, pass_1_only=True) > 0
        return on & ((self._weights > 0) & is_short[:, None]).any(axis=0)

    def imposed(self, given: Commitment, given_on: Flags, pass_1_only: bool) -> Commitment:
        """The commitment with the rules, each cut to what the units that may run can give."""
        others = given_on.copy()
        others[given.units] = False
        weights = self._weights[:, given.units]
        most = (weights * (given.may_run | given.must_run)).sum(axis=1)
        needs = np.minimum(self.unmet(others, pass_1_only), most)
        kept = needs.any(axis=1)
        return replace(given, rule_weights=weights[kept], rule_needs=needs[kept])

    def reasons(self, on: Flags, without: Flags, pass_1_only: bool) -> tuple[Names, Names]:
        """By unit and hour: why it is `on` but was not `without`, and the zone that asked."""
        reason, zone = np.full((2, *on.shape), "", dtype=object)
        added = on & ~without
        zones = np.vstack([self._rules.texts("zone")] * 2)
        causes = [
            ("local_rule", (weights > 0) & (short > 0), asked_by)
            for weights, short, asked_by in zip(
                self._weights, self.unmet(without, pass_1_only), zones, strict=True
            )
        ]
        causes += [("long_lead", self.long_lead, np.array(""))]
        causes += [("daru", self._requests.present, self._requests.texts("zone"))]
        for name, where, asked_by in causes:
            reason[added & where] = name
            zone[added & where] = np.broadcast_to(asked_by, on.shape)[added & where]
        # The hours that a minimum run time adds belong to the same commitment.
        hours = range(on.shape[1])
        for here, beside in [(h, h - 1) for h in hours[1:]] + [(h, h + 1) for h in hours[-2::-1]]:
            joins = added[:, here] & (reason[:, here] == "")
            reason[joins, here], zone[joins, here] = reason[joins, beside], zone[joins, beside]
        return reason, zone

    def relaxations(self, on: Flags) -> pd.DataFrame:
        short = self.unmet(on)
        row, hour = np.nonzero(short)
        return pd.DataFrame(
            {
                "interval_start": self.day.times.starts[hour],
                "kind": "local_rule",
                "name": np.tile(self._rules.keys.to_numpy(), 2)[row],
                "mw": short[row, hour],
                "reason": "too few of its units are available",
            }
        )
