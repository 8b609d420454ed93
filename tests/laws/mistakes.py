"""Mistakes to plant, one at a time: in a file, one piece of text that is right, and a wrong one."""

from typing import NamedTuple


class Mistake(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str


def _in(folder, *rows):
    return tuple(Mistake(name, f"{folder}/{file}.py", *texts) for name, file, *texts in rows)


# fmt: off
IN_SETTLEMENT = _in(
    "market/settlement",
    ("sign: a usage charge is paid out", "bilaterals",
     "deals.sink, -deals.delivered_mw", "deals.sink, deals.delivered_mw"),
    ("sign: a TCC runs backwards", "recovery",
     "mw, sink - source", "mw, source - sink"),
    ("sign: margin gained adds to margin assurance", "guarantees",
     "margins.lost - margins.gained", "margins.lost + margins.gained"),
    ("sign: a shortfall is rewarded", "ancillary",
     "-mw * ~exempt", "mw * ~exempt"),
    ("sign: the regulation adjustment adds the LBMP", "ancillary",
     "where=moved_mw != 0) - lbmp", "where=moved_mw != 0) + lbmp"),
    ("price: replacement energy at the sink", "bilaterals",
     "at_lbmp(book, market, deals.source, deals.supplied_mw", "at_lbmp(book, market, deals.sink, deals.supplied_mw"),
    ("price: reserves at the regulation price", "ancillary",
     "price = supplier_price(book, market, product)", 'price = supplier_price(book, market, "regulation")'),
    ("price: a TCC is paid losses too", "recovery",
     'who[e]), "congestion")', 'who[e]), "lbmp")'),
    ("price: the imbalance premium is the lesser of the two", "bilaterals",
     "np.maximum(ratio * lbmp, least)", "np.minimum(ratio * lbmp, least)"),
    ("price: the reduction incentive at the energy part alone", "energy",
     'mw, book.price("da", who))', 'mw, book.price("da", who, "energy"))'),
    ("term: the day-ahead guarantee ignores reserve revenue", "guarantees",
     '"da_energy", "da_reserve", "da_regulation"', '"da_energy", "da_regulation"'),
    ("term: the real-time guarantee leaves out starts", "guarantees",
     "_extra_start_cost(book) - margin", "-margin"),
    ("term: regulation is paid without K", "ancillary",
     '"regulation_mw") * _performance_factor(book)', '"regulation_mw")'),
    ("term: exports pay for no reserves", "recovery",
     'withdrawals_mwh("load", "export")', 'withdrawals_mwh("load")'),
    ("term: output has no tolerance", "energy",
     ' + tolerance * ~book.regulating', ""),
    ("term: voltage lost opportunity ignores the bid", "guarantees",
     "book.lbmp - cost / np.maximum(given_up_mw, NEGLIGIBLE_MW)", "book.lbmp"),
    ("hour: load deviates from the hour before's schedule", "energy",
     '"energy_mw")[:, book.hour_of_interval]', '"energy_mw")[:, book.hour_of_interval - 1]'),
    ("hour: costs are shared by the hour before's load", "lines",
     "weights = mwh.to_numpy().round(PLACES)", "weights = np.roll(mwh.to_numpy(), 1, axis=1).round(PLACES)"),
    ("hour: a zone pays for the hours that it did not ask for", "recovery",
     'book.starts("da").isin(rows', '~book.starts("da").isin(rows'),
    ("hour: a meter is shaped by the interval before", "meters",
     "shape = np.where(over_reading(np.abs(seen_mw)) > 0, np.abs(seen_mw), 1.0)",
     "shape = np.roll(np.abs(seen_mw), 1, axis=1) + 1e-9"),
)

IN_THE_MODEL = _in(
    "solvers/model",
    ("sign: congestion lowers the price", "outcome",
     "- lines.factors.T @ by_watch", "+ lines.factors.T @ by_watch"),
    ("sign: loop flow runs backwards", "transmission",
     "fixed_flow = self._weights @", "fixed_flow = -self._weights @"),
    ("sign: transactions and priced load bid the opposite", "energy",
     "transfers.charge(problem.transfers.price", "transfers.charge(-problem.transfers.price"),
    ("price: reserves are chosen as if free", "reserves",
     "(supply.reserve_price[units, way] + _RELUCTANCE)", "(0 * supply.reserve_price[units, way] + _RELUCTANCE)"),
    ("price: every step is at the first step's price", "energy",
     "supply.step_price[unit, step] *", "supply.step_price[unit, np.minimum(step, 1)] *"),
    ("term: losses are not served", "energy",
     " - excess.var - losses.var)", " - excess.var)"),
    ("term: reserves take no headroom", "reserves",
     "used = pick(units, model.units) @ model.energy.var + model.held_on_line(units)",
     "used = pick(units, model.units) @ model.energy.var"),
    ("term: a store charges without loss", "storage",
     "-np.outer(into, hours)", "-np.outer(into**0, hours)"),
    ("hour: minimum down times are an hour short", "commitment",
     "down = windows(model.constant(lambda p: committing(p).min_down_points)",
     "down = windows(model.constant(lambda p: committing(p).min_down_points - round(1 / p.hours[0]))"),
    ("hour: the load is that of the point before", "energy",
     "balance.equal(problem.load_mw.sum(axis=0))", "balance.equal(np.roll(problem.load_mw.sum(axis=0), 1))"),
)
# fmt: on

MISTAKES = (*IN_SETTLEMENT, *IN_THE_MODEL)
