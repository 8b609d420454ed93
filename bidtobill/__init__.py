"""A New-York-style wholesale electricity market, from bids to bills.

This is the only public import. The functions are the command line's verbs.
"""

from pathlib import Path

# A wheel holds every folder under this one. In a checkout they stand beside it.
if not (Path(__file__).parent / "market").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.verbs.auditing import diff, explain_bill, explain_price, explain_unit, report, verify
from bidtobill.verbs.benchmark_cases import import_pglib_uc, import_rts_tiled
from bidtobill.verbs.billing import bill
from bidtobill.verbs.cases import check, import_rts_gmlc, init, submit
from bidtobill.verbs.demo import demo
from bidtobill.verbs.networks import import_matpower
from bidtobill.verbs.query import sql
from bidtobill.verbs.replaying import backtest, fetch_nyiso, import_nyiso, score, shadow
from bidtobill.verbs.running import definitions, run, status, ui
from bidtobill.verbs.versions import history, prune
from bidtobill.web.verbs import serve, user_add

__all__ = [
    "BadInput",
    "RunFailed",
    "backtest",
    "bill",
    "check",
    "definitions",
    "demo",
    "diff",
    "explain_bill",
    "explain_price",
    "explain_unit",
    "fetch_nyiso",
    "history",
    "import_matpower",
    "import_nyiso",
    "import_pglib_uc",
    "import_rts_gmlc",
    "import_rts_tiled",
    "init",
    "prune",
    "report",
    "run",
    "score",
    "serve",
    "shadow",
    "sql",
    "status",
    "submit",
    "ui",
    "user_add",
    "verify",
]
