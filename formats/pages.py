"""HTML pages. Every value is escaped."""

from decimal import Decimal
from functools import cache
from typing import Any


def dollars(cents: int) -> str:
    return f"{Decimal(int(cents)).scaleb(-2):,}"


@cache
def template(package: str, name: str) -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(package, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["dollars"] = dollars
    return environment.get_template(name)
