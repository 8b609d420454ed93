"""BP-11 and BP-15: every result that the service shows, to whom, and from when."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd
from bidtobill.market.settlement.catalog import GUARANTEES
from bidtobill.web.service import Visit

Stage = Literal["close", "forecast", "day-ahead", "real-time", "settlement"]
WHEN = {
    "close": "at the close of bids",
    "forecast": "with the forecast",
    "day-ahead": "with the day-ahead results",
    "real-time": "as each interval ends",
    "settlement": "once the day is settled",
}
_MADE_BY = {
    "close": "bid_close",
    "forecast": "load_forecast",
    "day-ahead": "da_posting",
    "settlement": "ledger",
}
_ENDED = "interval_start + to_seconds(seconds) <= (SELECT moment FROM asked)"
_BEGUN = "interval_start + INTERVAL 5 MINUTE <= (SELECT moment FROM asked)"
_OWNED = """(SELECT market_day, generator, participant FROM input_generators
    WHERE snapshot = 'day_ahead') USING (market_day, generator)"""


@dataclass(frozen=True)
class Posting:
    """`rows` is a query with a `market_day`; a private one also has a `participant`."""

    title: str
    stage: Stage
    rows: str
    is_private: bool = False


POSTINGS = {
    "forecast": Posting("Load forecast", "forecast", "FROM load_forecast"),
    "outlook": Posting("Load forecast for the next six days", "forecast", "FROM load_outlook"),
    "reliability_requests": Posting(
        "Units requested for reliability",
        "close",
        "SELECT market_day, interval_start, generator, zone FROM input_reliability_requests",
    ),
    "transfer_limits": Posting(
        "Transfer capability and reliability margins",
        "close",
        """SELECT * EXCLUDE (snapshot, market) FROM input_interface_limits
        WHERE snapshot = 'day_ahead'""",
    ),
    "transfer_capability": Posting(
        "TTC and ATC before the market",
        "close",
        "SELECT * EXCLUDE (stage) FROM transfer_capability WHERE stage = 'bid_close'",
    ),
    "emergency_limits": Posting(
        "Emergency limits declared before the market",
        "close",
        """SELECT market_day, interval_start, generator FROM input_emergency_limits
        WHERE snapshot = 'day_ahead'""",
    ),
    "par_shares": Posting(
        "PARs' shares of the interchange",
        "close",
        "SELECT * EXCLUDE (snapshot) FROM input_par_shares WHERE snapshot = 'day_ahead'",
    ),
    "branch_margins": Posting(
        "Branches' reliability margins",
        "close",
        """SELECT market_day, branch, limit_mw, crm_mw FROM input_branches
        WHERE snapshot = 'day_ahead' AND crm_mw > 0""",
    ),
    "par_schedules": Posting(
        "PAR schedules going into the market",
        "close",
        "SELECT * EXCLUDE (snapshot, market) FROM input_pars WHERE snapshot = 'day_ahead'",
    ),
    "branch_outage_schedule": Posting(
        "Transmission outages, as requested and decided",
        "close",
        """SELECT market_day, outage, branch, begins_at, ends_at, status FROM input_outage_requests
        WHERE snapshot = 'day_ahead' AND branch IS NOT NULL""",
    ),
    "net_benefit_floor": Posting("Floor on demand reductions", "close", "FROM net_benefit_floor"),
    "da_prices": Posting("Day-ahead prices", "day-ahead", "FROM da_prices"),
    "da_reserve_prices": Posting("Day-ahead reserve prices", "day-ahead", "FROM da_reserve_prices"),
    "da_requirements": Posting(
        "Reserve and regulation requirements", "day-ahead", "FROM da_requirements"
    ),
    "da_constraints": Posting("Day-ahead constraints", "day-ahead", "FROM da_constraints"),
    "da_flows": Posting(
        "Interface and PAR flows, and capability left",
        "day-ahead",
        """SELECT *, greatest(limit_mw - flow_mw, 0 * limit_mw) AS atc_mw,
        greatest(reverse_limit_mw + flow_mw, 0 * reverse_limit_mw) AS reverse_atc_mw
        FROM da_flows WHERE facility_type IN ('interface', 'proxy', 'par')""",
    ),
    "da_transfer_capability": Posting(
        "Firm and non-firm ATC after the market",
        "day-ahead",
        "SELECT * EXCLUDE (stage) FROM transfer_capability WHERE stage = 'pass_6'",
    ),
    "da_balance": Posting("Statewide scheduled energy and load", "day-ahead", "FROM da_balance"),
    "da_capability": Posting(
        "Statewide operating capability scheduled",
        "day-ahead",
        """SELECT market_day, interval_start, round(sum(uol_mw)) AS capability_mw
        FROM da_schedules JOIN (SELECT *, generator AS resource FROM da_offers)
        USING (market_day, interval_start, resource)
        WHERE kind = 'generator' AND committed GROUP BY ALL""",
    ),
    "reliability_commitments": Posting(
        "Units committed for reliability",
        "day-ahead",
        """SELECT market_day, interval_start, generator, reason, zone FROM da_commitments
        WHERE reason IN ('daru', 'local_rule')""",
    ),
    "rt_prices": Posting("Real-time prices", "real-time", f"FROM rt_prices WHERE {_ENDED}"),
    "rt_hourly_prices": Posting(
        "Real-time prices by hour",
        "real-time",
        """FROM rt_hourly_prices
        WHERE interval_start + INTERVAL 1 HOUR <= (SELECT moment FROM asked)""",
    ),
    "rt_advisory_prices": Posting(
        "RTC's advisory prices, from its last run",
        "real-time",
        """FROM rt_advisory_prices WHERE stage = 'rtc' AND run_at <= (SELECT moment FROM asked)
        QUALIFY run_at = max(run_at) OVER (PARTITION BY market_day)""",
    ),
    "rt_load_forecast": Posting(
        "The latest forecast for the rest of the day",
        "real-time",
        """FROM rt_load_forecast WHERE run_at <= (SELECT moment FROM asked)
        QUALIFY run_at = max(run_at) OVER (PARTITION BY market_day)""",
    ),
    "rt_reserve_prices": Posting(
        "Real-time reserve prices", "real-time", f"FROM rt_reserve_prices WHERE {_ENDED}"
    ),
    "rt_shortages": Posting(
        "Reserves bought short of their requirement",
        "real-time",
        f"FROM rt_requirements WHERE short_mw > 0 AND {_BEGUN}",
    ),
    "rt_constraints": Posting(
        "Real-time constraints", "real-time", f"FROM rt_constraints WHERE {_BEGUN}"
    ),
    "rt_balance": Posting("Statewide load", "real-time", f"FROM rt_balance WHERE {_ENDED}"),
    "frequency": Posting(
        "Area control error and frequency",
        "real-time",
        'FROM rt_agc WHERE "at" <= (SELECT moment FROM asked)',
    ),
    "control_performance": Posting("CPS1 and CPS2", "settlement", "FROM rt_control_performance"),
    "disturbances": Posting(
        "Disturbances and their recovery", "settlement", "FROM rt_disturbances"
    ),
    "guarantees": Posting(
        "Guarantees paid, in total",
        "settlement",
        f"""SELECT market_day, charge, sum(amount) AS amount FROM ledger
        WHERE charge IN {GUARANTEES} AND participant NOT LIKE 'ISO:%' GROUP BY ALL""",
    ),
    "inadvertent_interchange": Posting(
        "Inadvertent interchange", "settlement", "FROM inadvertent_interchange"
    ),
    "da_schedules": Posting("Day-ahead schedules", "day-ahead", "FROM da_schedules", True),
    "da_transactions": Posting("Day-ahead transactions", "day-ahead", "FROM da_transactions", True),
    "da_commitments": Posting(
        "Why each unit was committed", "day-ahead", f"FROM da_commitments JOIN {_OWNED}", True
    ),
    "forecast_schedules": Posting(
        "Advisory schedules for the forecast load",
        "day-ahead",
        f"""SELECT * EXCLUDE (stage) FROM pass_schedules JOIN {_OWNED}
        WHERE stage = 'pass_4' AND energy_mw > 0""",
        True,
    ),
    "da_mitigations": Posting(
        "Day-ahead mitigation", "day-ahead", f"FROM da_mitigations JOIN {_OWNED}", True
    ),
    "rt_schedules": Posting(
        "Real-time schedules", "real-time", f"FROM rt_schedules WHERE {_ENDED}", True
    ),
    "rt_transactions": Posting(
        "Real-time transactions", "real-time", f"FROM rt_transactions WHERE {_ENDED}", True
    ),
    "rt_commitments": Posting(
        "Real-time starts and stops, SREs among them",
        "real-time",
        f"FROM rt_commitments JOIN {_OWNED} WHERE {_BEGUN}",
        True,
    ),
    "rt_mitigations": Posting(
        "Real-time mitigation",
        "real-time",
        f"FROM rt_mitigations JOIN {_OWNED} WHERE {_BEGUN}",
        True,
    ),
    "performance": Posting(
        "Performance by hour",
        "real-time",
        f"""SELECT market_day, interval_start - to_seconds(60 * minute(interval_start)
          + second(interval_start)) AS interval_start, generator, participant,
        weighted_avg(base_point_mw, seconds) AS base_point_mw,
        weighted_avg(actual_mw, seconds) AS actual_mw,
        weighted_avg(performance_index, seconds) AS performance_index
        FROM rt_output JOIN {_OWNED} WHERE {_ENDED} GROUP BY ALL""",
        True,
    ),
    "generator_outage_schedule": Posting(
        "Generator outages, as requested and decided",
        "close",
        f"""SELECT * EXCLUDE (snapshot, branch) FROM input_outage_requests JOIN {_OWNED}
        WHERE snapshot = 'day_ahead'""",
        True,
    ),
    "reserve_pickups": Posting("Reserve pickups", "settlement", "FROM reserve_pickups", True),
    "ledger": Posting("Settlement lines", "settlement", "FROM ledger", True),
}


def due(visit: Visit, stage: Stage, when: date) -> pd.Timestamp:
    day, tariff = visit.case.day(when), visit.case.tariff
    return {
        "close": day.plus(-1).at(tariff["bids.day_ahead_close"]),
        "forecast": day.plus(-1).at(tariff["bids.forecast_time"]),
        "day-ahead": day.plus(-1).at(tariff["bids.posting_time"]),
        "real-time": day.start,
        "settlement": day.end,
    }[stage]


def posted(
    visit: Visit, name: str, day: date, where: str = "true", *parameters: object
) -> pd.DataFrame:
    """The rows that this user may see by now. `where` takes its parameters from $5 on."""
    return select(visit, POSTINGS[name], day, where, *parameters)


def select(
    visit: Visit, posting: Posting, day: date, where: str = "true", *parameters: object
) -> pd.DataFrame:
    conditions = ["market_day = $1", "$2", f"({where})"]
    if posting.is_private:
        conditions.append("($4::VARCHAR IS NULL OR participant = $4)")
    if asset := _MADE_BY.get(posting.stage):
        conditions.append(f"EXISTS (FROM lineage WHERE market_day = $1 AND asset = '{asset}')")
    query = f"""WITH asked AS (SELECT $3::TIMESTAMPTZ AS moment, $4::VARCHAR AS asker)
    FROM ({posting.rows}) WHERE {" AND ".join(conditions)} ORDER BY ALL"""
    is_due = visit.now >= due(visit, posting.stage, day)
    return visit.sql(query, [day, is_due, visit.now.isoformat(), visit.participant, *parameters])


def invoices(visit: Visit, month: str | None = None) -> pd.DataFrame:
    """Every version whose days have all ended."""
    query = """FROM invoices SEMI JOIN (
        SELECT month, version FROM invoice_lineage WHERE role = 'day'
        GROUP BY ALL HAVING max(name) < $1) USING (month, version)
    WHERE ($2::VARCHAR IS NULL OR participant = $2) AND ($3::VARCHAR IS NULL OR month = $3)
    ORDER BY month, version, participant"""
    last_open = visit.case.day(visit.today).plus(1 - visit.case.config.horizon_days)
    return visit.sql(query, [str(last_open), visit.participant, month])
