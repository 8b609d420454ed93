"""`sql`."""

from typing import Annotated

import typer

from bidtobill.cli.app import AsOfOption, CaseFolder, FormatOption, app
from bidtobill.cli.output import Format, show
from bidtobill.verbs.query import arrow_result


@app.command()
def sql(
    case: CaseFolder,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL; try `show tables`.")],
    as_of: AsOfOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Query the lake."""
    result = arrow_result(case, query, as_of=as_of)
    show(result.column_names, zip(*(c.to_pylist() for c in result.columns), strict=True), form)
