"""The pricing problems that the certificate covers, and what a second solver made of them."""

from bidtobill.market.schema import Table, flag, integer, moment, number, text
from bidtobill.market.tables.common import INTERVAL_START

_PROBLEM = moment("interval_start", "The start of the problem's first interval, which names it.")
_VARIABLE = integer("variable", "The variable's number within the problem.")
_ROW = integer("row", "The row's number within the problem.")
_BOUNDS = (number("lower", "Its least; may be -inf."), number("upper", "Its most; may be inf."))
_POINT = integer("point", "The problem's time point, from 0; -1 where it is not labelled.")


def _market_tables(market: str, name: str) -> tuple[Table, ...]:
    return (
        Table(
            f"{market}_pricing_variables",
            f"The variables of the certified {name} pricing problems, which minimize cost.",
            (
                _PROBLEM,
                _VARIABLE,
                number("cost", "$ for one unit."),
                *_BOUNDS,
                number("value", "Its value in the solution."),
                text("bus", "For a generator's output, its bus."),
                _POINT,
            ),
            key=("interval_start", "variable"),
        ),
        Table(
            f"{market}_pricing_rows",
            f"The constraints of the certified {name} pricing problems.",
            (
                _PROBLEM,
                _ROW,
                *_BOUNDS,
                number("dual", "$ more for one more unit on the side that binds."),
                number(
                    "nudge_mw", "How far its bounds were moved to price the next MW.", default=0
                ),
                text("kind", "`balance`, `losses`, `transmission`, `requirement`, or null."),
                text("name", "The facility or the region."),
                text("detail", "The contingency or the product."),
                integer("direction", "For a facility, 1 or -1; else 0."),
                _POINT,
                number("hours", "The length of the point; a dual over this is $/MWh."),
            ),
            key=("interval_start", "row"),
        ),
        Table(
            f"{market}_pricing_matrix",
            f"The coefficients of the certified {name} pricing problems.",
            (_PROBLEM, _ROW, _VARIABLE, number("coefficient", "The variable's, in the row.")),
            key=("interval_start", "row", "variable"),
        ),
        Table(
            f"{market}_certificates",
            f"For each certified {name} interval, the price on which ECOS differs most.",
            (
                INTERVAL_START,
                text("prices", "`lbmp` or `reserve`."),
                flag("is_unique", "ECOS found the same prices, to the cent.", default=True),
                text("name", "The bus, or the region and requirement."),
                number("price", "Its price from the pricing pass, $/MWh."),
                number("ecos_price", "A price that is just as optimal."),
                number("objective", "The whole problem's cost, $, without its fixed parts."),
                number("ecos_objective", "The same, as ECOS found it."),
            ),
            key=("interval_start", "prices"),
        ),
    )


TABLES = (*_market_tables("da", "day-ahead"), *_market_tables("rt", "real-time"))
