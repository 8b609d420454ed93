"""The closing summary of a run: zonal prices, cost, and who pays whom."""

from datetime import date
from pathlib import Path

from bidtobill.cli.output import notice, show_frame
from bidtobill.verbs.query import arrow_results

_SPAN = "market_day BETWEEN $1 AND $2"
_ZONES = f"""
SELECT location AS zone, {{columns}} FROM (
  SELECT 'da' AS market, location, lbmp, seconds FROM da_prices
  WHERE location_type = 'zone' AND {_SPAN}
  UNION ALL
  SELECT 'rt', location, lbmp, seconds FROM rt_prices
  WHERE location_type = 'zone' AND {_SPAN}
) GROUP BY 1 ORDER BY 1
"""
_PRICES = """
round(weighted_avg(lbmp, CASE market WHEN '{0}' THEN seconds END), 2) AS {0}_mean,
round(max(lbmp) FILTER (market = '{0}'), 2) AS {0}_max
"""
_MONEY = f"""
SELECT participant,
  coalesce(sum(amount) FILTER (charge = 'da_energy'), 0) AS da_energy,
  coalesce(sum(amount) FILTER (charge = 'rt_energy'), 0) AS rt_energy,
  coalesce(sum(amount) FILTER (charge NOT IN ('da_energy', 'rt_energy')), 0) AS other,
  sum(amount) AS net
FROM ledger WHERE {_SPAN} GROUP BY 1
HAVING participant NOT LIKE 'ISO:%' OR net <> 0 ORDER BY net, participant
"""
_NOTICES = f"""
SELECT market_day || ': ' || message AS said FROM notices WHERE {_SPAN}
UNION ALL SELECT market_day || ': ' || count(*) || ' bid(s) failed validation; see bid_status'
FROM bid_status WHERE status = 'VALIDATION FAILED' AND {_SPAN} GROUP BY market_day
UNION ALL SELECT market_day || ': ' || stage || ' relaxed ' || kind || ' in '
  || count(DISTINCT interval_start) || ' interval(s); see relaxations'
FROM relaxations WHERE stage IN ('pass_6', 'rtd') AND {_SPAN} GROUP BY market_day, stage, kind
UNION ALL SELECT market_day || ': ' || stage || ' reached its ' || replace(status, '_', ' ')
  || ' in ' || count(*) || ' run(s), ' || if(isinf(max(gap)), 'and committed units by merit order',
  'at a gap of up to ' || round(100 * max(gap), 2) || '%')
FROM solves WHERE status LIKE '%limit' AND {_SPAN} GROUP BY market_day, stage, status
ORDER BY 1
"""


def show_summary(case: Path, first: date, last: date, through: str) -> None:
    markets = ["da"] if through == "day-ahead" else ["da", "rt"]
    by_zone = _ZONES.format(columns=", ".join(_PRICES.format(market) for market in markets))
    queries = [_NOTICES, by_zone, *([_MONEY] if through == "settlement" else [])]
    notices, zones, *money = arrow_results(case, queries, [first, last])
    for said in notices["said"].to_pylist():
        notice(said)
    show_frame(zones.to_pandas(), title="Zonal prices, $/MWh")
    if money and len(money[0]):
        title = "Who pays whom, $ (negative pays, positive is paid)"
        show_frame(money[0].to_pandas(), title=title)
