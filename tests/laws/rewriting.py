"""The changes that the laws make to a market."""

from dataclasses import replace

import pandas as pd
from bidtobill.market.tables.bids import STEP_PRICE

from tests.laws.offers import rewritten

HOUR = pd.Timedelta(hours=1)
OUTAGES = {"generator_outages", "outage_requests"}
# Tables in which a unit fails, or its money goes elsewhere.
OWN_DOING = {
    "events",
    "generator_outages",
    "outage_requests",
    "actual_output",
    "revenue_meter",
    "voltage_dispatch",
    "transactions",
}
# A revenue meter's rows are left alone: shorter ones say more of the shape than one does.
QUANTITIES = {
    "load_bids": ["bid"],
    "load_forecast": ["zone"],
    "actual_load": ["participant", "zone"],
    "actual_output": ["generator"],
    "demand_reductions": ["bid"],
    "verified_reductions": ["bid"],
    "transactions": ["transaction"],
    "tie_meter": ["proxy"],
    "wind_forecast": ["generator"],
    "tccs": ["tcc"],
    "voltage_dispatch": ["generator"],
}
HAPPENINGS = (
    "events", "generator_outages", "branch_outages", "unit_status", "actual_load", "actual_output", "revenue_meter",
    "voltage_dispatch", "reliability_requests", "load_forecast", "demand_reductions", "storage",
    "outage_requests", "wind_forecast", "emergency_limits", "checkouts", "iso_interchange", "reserve_sharing",
    "curve_changes",
)  # fmt: skip


def hours_of(market):
    return pd.date_range(pd.Timestamp(market.days[0], tz="US/Eastern"), periods=25, freq="h")


def energy_limited(market):
    units = market["generators"]
    return set(units["generator"][units.reindex(columns=["daily_energy_mwh"]).notna().any(axis=1)])


def _starts(rows):
    return pd.to_datetime(rows.get("interval_start", pd.Series(pd.NaT, rows.index)), utc=True)


def finer(market):
    """Each timed quantity again, at a later minute of its hour at which it still holds."""
    for name, key in QUANTITIES.items():
        if len(rows := market[name]):
            start = _starts(rows)
            is_last = start == start.groupby(
                [*(rows[k] for k in key), start.dt.floor("h")]
            ).transform("max")
            kept = is_last & (start.dt.minute < 43)
            market = market.adding(
                name,
                rows[kept].assign(
                    interval_start=start[kept].dt.floor("h") + pd.Timedelta(minutes=43)
                ),
            )
    return market


def respelt(market, trial):
    """Standing offers as timed ones for each market, and dearer re-offers that must change nothing."""
    offers, random = market["offers"], trial.random("spelling")
    plain = offers[~offers["generator"].duplicated(keep=False) & _starts(offers).isna()]
    timed = [
        plain.assign(interval_start=hour, market=m)
        for hour in hours_of(market)
        for m in ("da", "rt")
    ]
    timed = pd.concat([offers.drop(plain.index), *timed], ignore_index=True)
    sold = trial.rows(trial.base, "da_schedules", "kind = 'generator' and energy_mw > 1")
    as_bid = trial.rows(trial.base, "da_offers").set_index(["generator", "interval_start"])[
        "uol_mw"
    ]
    for offer in plain[
        plain["generator"].str.startswith("G") & (plain["mode"] != "self_fixed")
    ].to_dict("records"):
        name, least = offer["generator"], offer["min_gen_mw"]
        for hour in sold.loc[sold["resource"] == name, "interval_start"]:
            # The offer that stands is the day-ahead one, with that market's own limits.
            if as_bid[name, hour] != offer["uol_mw"] or OUTAGES & market.naming(name):
                continue
            spellings = [
                {"min_gen_mw": 0, "min_gen_cost": 0, "price_1": 990, "price_2": 990},
                {"min_gen_mw": least + 1, "min_gen_cost": (least + 1) * 990},
                {"min_gen_mw": offer["uol_mw"], "min_gen_cost": offer["uol_mw"] * 990},
            ]
            # Under nyiso-2026 only the minimum may not be dearer, and the first may have none.
            spellings = spellings[market.config["tariff"] == "nyiso-2026" and not least :]
            if random.random() < 0.3:
                change = spellings[random.integers(len(spellings))] | {
                    "market": random.choice(["rt", None])
                }
                change |= {p: v for p, v in rewritten(offer, change).items() if p in STEP_PRICE}
                row = (
                    (timed["generator"] == name)
                    & (_starts(timed) == hour)
                    & (timed["market"] == "rt")
                )
                timed.loc[row, list(change)] = list(change.values())
    return market.changed(offers=timed)


def renamed(market, random):
    """LSE becomes two halves, the other participants sort backwards, and rows are shuffled."""
    tables = {}
    for name, rows in market.tables.items():
        if name in ("load_bids", "actual_load", "revenue_meter") and "participant" in rows:
            is_split = rows["participant"] == "LSE"
            half = rows[is_split].assign(mw=rows["mw"] / 2)
            other = half.assign(participant="LSE+", **({"bid": "A"} if name == "load_bids" else {}))
            rows = pd.concat([rows[~is_split], half, other], ignore_index=True)
        for column in {"participant", "lse"} & set(rows):
            rows = rows.assign(**{column: rows[column].map(_new_name, na_action="ignore")})
        tables[name] = rows.iloc[random.permutation(len(rows))]
    return market.changed(**tables)


def _new_name(name):
    return f"{200 - ord(name[0])}{200 - ord(name[-1])}~{name}"


def original_name(label):
    return label.split("~")[-1].replace("LSE+", "LSE")


def quiet(market):
    """Flat load, and nothing that real time knows which the day-ahead market did not.

    Left out is what the tariff treats otherwise in real time: virtual bids reverse (ST-2),
    reserves are bid at $0 (BP-5), and non-firm transactions flow only then (DA-18). Loss factors
    are found anew in each run, and a day's limited energy does not fall evenly on its hours.
    """
    tables = {
        "offers": market["offers"]
        .drop_duplicates("generator")
        .assign(interval_start=None, market=None)
    }
    tables["offers"] = (
        tables["offers"]
        .query("generator != 'S'")
        .assign(submitted_at=None, spin_price=0, nonsync_price=0, thirty_price=0)
    )
    tables["generators"] = market["generators"].assign(daily_energy_mwh=None)
    tables["load_bids"] = market["load_bids"].head(1).assign(interval_start=None)
    if len(deals := market["transactions"]):
        tables["transactions"] = (
            deals[_starts(deals).isna() & deals["firm"].ne(False)] if "firm" in deals else deals
        )
    return market.changed(**tables).without(*HAPPENINGS).setting(agc=False, losses=False, mip_gap=0)


def spoilt(market, random):
    """One cell of one table gets a value that may or may not make sense there."""
    name = random.choice(sorted(market.tables))
    rows = market[name].astype(object).copy()
    row, column = random.integers(len(rows)), random.integers(rows.shape[1])
    values = [None, 0, -1, 2, 1000, "x", "L12", "B2", "G1", "LI", "rt", True, hours_of(market)[9]]
    rows.iloc[row, column] = values[random.integers(len(values))]
    return market.changed(**{name: rows})


def other_future(market, moment, random):
    """From `moment` on, load and meters differ, other things happen, and a new offer comes in."""
    for name in ("actual_load", "actual_output"):
        if len(rows := market[name]):
            market = market.changed(
                **{name: rows.assign(mw=rows["mw"].mask(_starts(rows) >= moment, rows["mw"] * 0.8))}
            )
    if len(events := market["events"]):
        market = market.changed(events=events[_starts(events) < moment])
    offers = market["offers"]
    name = random.choice(["G0", "G1", "G2"])
    offer = offers[offers["generator"] == name].iloc[0].to_dict()
    start = (moment.tz_convert("UTC") + 3 * HOUR).floor("h")
    offer |= {"market": "rt", "mode": "self_flexible", "self_mw": offer["uol_mw"]}
    return market.adding(
        "offers",
        [offer | {"interval_start": start, "submitted_at": moment + pd.Timedelta(seconds=1)}],
    ).adding("events", [{"interval_start": moment, "kind": "trip", "name": "G3", "until": start}])


def timeless(market):
    """A quiet market that is alike in every hour, with its store and AGC.

    AGC's noise is drawn by the clock, so it would be another input twelve hours later. No two
    units bid alike, since which of them holds a reserve is then open, and may differ by the hour.
    """
    still = quiet(market)
    offers = market["offers"]
    mw = still["load_bids"]["mw"].iloc[0]
    tables = {
        "storage": market["storage"],
        "actual_load": pd.DataFrame([{"participant": "LSE", "zone": "N.Y.C.", "mw": mw}]),
        "load_forecast": pd.DataFrame([{"zone": "N.Y.C.", "mw": mw}]),
        "offers": pd.concat(
            [still["offers"], offers[offers["generator"] == "S"]], ignore_index=True
        ),
    }
    apart = tables["offers"].groupby("generator").ngroup()
    for column, step in (dict.fromkeys(STEP_PRICE, 0.07) | {"regulation_price": 0.03}).items():
        if column in offers:
            tables["offers"][column] = tables["offers"][column].astype(float) + step * apart**1.5
    # Nor is it open whether a unit holds its room as one reserve or as a lesser one, or which of
    # two units holds the better.
    for column, least in {"spin_price": 0.05, "nonsync_price": 0.03, "thirty_price": 0.01}.items():
        if column in offers:
            bids = tables["offers"][column].astype(float)
            tables["offers"][column] = bids + least + (0.01 + least / 10) * apart**1.5
    # Without these, the second day would learn its reference levels from the first.
    tables["reference_levels"] = (
        tables["offers"][["generator", "price_1", "min_gen_cost", "startup_cost"]]
        .rename(columns={"price_1": "energy_price"})
        .fillna({"min_gen_cost": 0, "startup_cost": 0})
    )
    timed = [n for n, rows in still.tables.items() if _starts(rows).notna().any()]
    # BP-14: a registration confirmed on the first day changes the unit at midnight, in both runs.
    still = still.without(*timed, "registrations")
    still = still.changed(**tables).setting(agc=market.settings["agc"])
    no_noise = {"agc": still.overrides.get("agc", {}) | {"load_noise": 0.0, "response_noise": 0.0}}
    # ASM 6.3.3 counts notice from a day's first hour of reserve, so none may be in time.
    no_notice = {"bids": still.overrides.get("bids", {}) | {"reserve_notice_h": 48.0}}
    return replace(still, overrides=still.overrides | no_noise | no_notice)


def disturbed(market, start, random):
    """Within twelve hours of `start`, load strays, a unit trips and the ISO calls a pickup."""
    load, at = (
        market["actual_load"].iloc[0].to_dict(),
        lambda: start + pd.Timedelta(minutes=random.integers(200, 400)),
    )
    strays = [
        load
        | {
            "interval_start": start + n * HOUR,
            "mw": round(load["mw"] * random.uniform(0.9, 1.4), 1),
        }
        for n in range(2, 10)
    ]
    events = [
        {
            "kind": "trip",
            "name": random.choice(["G0", "G1", "G2"]),
            "interval_start": (t := at()),
            "until": t + 2 * HOUR,
        },
        {"kind": "reserve_pickup", "interval_start": at()},
    ]
    return market.adding("actual_load", strays).adding("events", events)
