"""What each charge is, for ledger lines, invoices, explanations and the docs."""

import tomllib
from functools import cache
from importlib.resources import files

GUARANTEES = ("da_bpcg", "rt_bpcg", "pickup_bpcg", "aborted_start", "damap", "import_guarantee")


@cache
def described() -> dict[str, dict[str, str]]:
    """By charge: its `rule`, `title`, tariff `section`, `formula`, `payer` and a worked `line`."""
    return tomllib.loads(
        (files("bidtobill.market.settlement") / "charges.toml").read_text(encoding="utf-8")
    )
