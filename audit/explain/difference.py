"""What changed between two cases' day: inputs, then prices, commitments and money."""

from collections.abc import Iterable
from decimal import Decimal

import pandas as pd
from bidtobill.audit.explain.stored_day import StoredDay, answer, dollars
from bidtobill.market.schema import Tables, stacked
from bidtobill.market.tables import LAKE_TABLES, SNAPSHOT_PREFIX
from bidtobill.market.tables.settlement import MONTHLY_INPUTS

_SHOWN_ROWS = 5


def difference(a: StoredDay, b: StoredDay) -> Tables:
    a.results("da"), b.results("da")
    inputs, prices, units, money = _inputs(a, b), _prices(a, b), _commitments(a, b), _money(a, b)
    tables = ", ".join(inputs["table"].unique())
    said = [f"These inputs differ: {tables}." if len(inputs) else "The inputs are the same."]
    if len(prices):
        most = prices.loc[prices["largest_change"].abs().idxmax()]
        said.append(
            f"The largest change in price is {dollars(most['largest_change'])}/MWh, at "
            f"{most['location']}."
        )
    else:
        said.append("No price differs.")
    said.append(f"{units['generator'].nunique()} generator(s) run differently.")
    if "ledger" in a.stored and "ledger" in b.stored:
        said.append(f"{len(money)} participant(s) pay or are paid a different amount.")
    else:
        said.append("The day is not settled in both, so their bills cannot be compared.")
    cost = load_cost([(a, b)])
    said += list(cost["summary"]["sentence"])
    found = {"inputs": inputs, "prices": prices, "commitments": units, "money": money}
    return answer(said, **found, load_cost=cost["load_cost"])


def load_cost(days: Iterable[tuple[StoredDay, StoredDay]]) -> Tables:
    """By zone where it differs: day-ahead load times its price, over these days of A and B."""
    by_day = [pd.DataFrame({"cost_a": _load_cents(a), "cost_b": _load_cents(b)}) for a, b in days]
    both = pd.concat(by_day).groupby(level=0).sum().eval("change = cost_b - cost_a")
    said = f"Day-ahead load costs {dollars(both['cost_a'].sum() / 100)} in A, and "
    said += f"{dollars(both['cost_b'].sum() / 100)} in B."
    rows = both.query("change != 0").map(_as_dollars).rename_axis("zone").reset_index()
    return answer([said], load_cost=rows)


def _load_cents(day: StoredDay) -> pd.Series:
    zone_of_bus = day.results("da").inputs["buses"].set_index("bus")["zone"]
    rows = day["da_schedules"].query("kind in ('load', 'bilateral')")
    rows = rows.merge(day["da_prices"], on=["interval_start", "location_type", "location"])
    zone = rows["location"].mask(rows["location_type"] == "bus", rows["location"].map(zone_of_bus))
    return (-100 * rows["energy_mw"] * rows["lbmp"]).groupby(zone).sum().round()


def _as_dollars(cents: float) -> Decimal:
    return Decimal(int(cents)).scaleb(-2)


def _inputs(a: StoredDay, b: StoredDay) -> pd.DataFrame:
    """The first few rows that only one case has."""
    rows, names = [], [name for name in LAKE_TABLES if name.startswith(SNAPSHOT_PREFIX)]
    meters = [day.stored["meter_inputs"] for day in (a, b) if "meter_inputs" in day.stored]
    if any("given" not in stored.lineage for stored in meters):
        # The first release did not copy these, so it is not known that they differ.
        names = [n for n in names if n not in {SNAPSHOT_PREFIX + t.name for t in MONTHLY_INPUTS}]
    for name in names:
        sides = [
            day[name].drop(columns="snapshot", errors="ignore").drop_duplicates() for day in (a, b)
        ]
        if name == f"{SNAPSHOT_PREFIX}settings" and _releases(a) != _releases(b):
            # Other software has other settings, which is no change of input.
            shared = set(sides[0]["name"]) & set(sides[1]["name"])
            sides = [side[side["name"].isin(shared)] for side in sides]
        both = stacked(
            [side.assign(only_in=label) for side, label in zip(sides, "AB", strict=True)]
        )
        differing = both.drop_duplicates(list(sides[0]), keep=False).dropna(axis=1, how="all")
        for label, own in differing.groupby("only_in") if len(differing) else ():
            for row in own.drop(columns="only_in").head(_SHOWN_ROWS).to_dict("records"):
                cells = (
                    f"{key}={_cell(value, a.timezone)}"
                    for key, value in row.items()
                    if pd.notna(value)
                )
                rows.append((name.removeprefix(SNAPSHOT_PREFIX), label, len(own), ", ".join(cells)))
    return pd.DataFrame(rows, columns=["table", "only_in", "rows", "row"])


def _releases(day: StoredDay) -> set[str | None]:
    return {stored.hashes("version").get("code") for stored in day.stored.values()}


def _cell(value: object, timezone: str) -> str:
    if isinstance(value, pd.Timestamp):
        return f"{value.tz_convert(timezone):%Y-%m-%d %H:%M}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _prices(a: StoredDay, b: StoredDay) -> pd.DataFrame:
    parts, key = [], ["location_type", "location", "interval_start"]
    for market, table in (("da", "da_prices"), ("rt", "rt_hourly_prices")):
        both = a[table].merge(b[table], on=key, suffixes=("_a", "_b"))
        both["change"] = both["lbmp_b"] - both["lbmp_a"]
        found = both.groupby(key[:2], as_index=False).agg(
            mean_a=("lbmp_a", "mean"),
            mean_b=("lbmp_b", "mean"),
            largest_change=("change", lambda change: max(change, key=abs)),
        )
        found = found.round(2).loc[lambda rows: rows["largest_change"] != 0]
        zonal = found[found["location_type"] != "bus"]
        parts.append((zonal if len(zonal) else found).assign(market=market))
    return stacked(parts)[["market", "location", "mean_a", "mean_b", "largest_change"]]


def _commitments(a: StoredDay, b: StoredDay) -> pd.DataFrame:
    def totals(day: StoredDay) -> pd.DataFrame:
        rows = stacked([day[f"{m}_schedules"].assign(market=m) for m in ("da", "rt")])
        rows = rows[rows["kind"] == "generator"].rename(columns={"resource": "generator"})
        hours = rows["seconds"] / 3600
        rows = rows.assign(hours=rows["committed"] * hours, mwh=rows["energy_mw"] * hours)
        return rows.groupby(["market", "generator"])[["hours", "mwh"]].sum().round(2)

    both = totals(a).add_suffix("_a").join(totals(b).add_suffix("_b"), how="outer").fillna(0)
    return both.query("hours_a != hours_b or mwh_a != mwh_b").reset_index()


def _money(a: StoredDay, b: StoredDay) -> pd.DataFrame:
    totals = {
        f"amount_{n}": day["ledger"].groupby("participant")["amount"].sum()
        for n, day in (("a", a), ("b", b))
    }
    both = pd.DataFrame(totals).fillna(0).eval("change = amount_b - amount_a").query("change != 0")
    return both.map(_as_dollars).reset_index()
