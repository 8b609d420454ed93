"""Which days a query can read of each view, so that the other days' files are never listed.

It knows only plain bounds on `market_day` in a WHERE clause. In doubt, a view has every day.
"""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

import duckdb
from bidtobill.market.clock import days_between

Node = dict[str, Any]
Span = tuple[date, date]
_ALWAYS: Span = (date.min, date.max)
_MOST_DAYS = 800
# These read a view that the parse tree names only as text.
_HIDDEN_READS = re.compile(r"\b(query|query_table|histogram\w*|summarize|json_execute\w*)\b", re.I)
_PLAIN_JOINS = {
    (how, kind) for how in ("REGULAR", "CROSS", "NATURAL") for kind in ("INNER", "LEFT")
}
_SETS_FIRST = ("COMPARE_EQUAL", "COMPARE_GREATERTHAN", "COMPARE_GREATERTHANOREQUALTO")
_SETS_LAST = ("COMPARE_EQUAL", "COMPARE_LESSTHAN", "COMPARE_LESSTHANOREQUALTO")


def days_asked(
    connection: duckdb.DuckDBPyConnection, sql: str, parameters: Sequence[Any]
) -> dict[str, list[str]]:
    """For each view that every part of the query bounds, the days within those bounds."""
    if "market_day" not in sql.lower() or _HIDDEN_READS.search(sql):
        return {}
    try:
        (text,) = connection.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()[0]
        nodes = _nodes(text)
    except (duckdb.Error, RecursionError, ValueError):
        return {}
    spans: dict[int, Span] = {}
    for node in (node for node in nodes if node.get("type") == "SELECT_NODE"):
        tables = [] if node.get("sample") else list(_joined(node["from_table"]))
        for table in tables:
            names = [["market_day"]] * (table is node["from_table"])
            names.append([(table["alias"] or table["table_name"]).lower(), "market_day"])
            spans[id(table)] = _span(node.get("where_clause") or {}, names, parameters)
    by_view: dict[str, list[Span]] = {}
    for node in (node for node in nodes if node.get("type") == "BASE_TABLE"):
        by_view.setdefault(node["table_name"].lower(), []).append(spans.get(id(node), _ALWAYS))
    return {
        view: sorted({str(day) for span in own for day in days_between(*span)})
        for view, own in by_view.items()
        if all((last - first).days < _MOST_DAYS for first, last in own)
    }


def _nodes(text: str) -> list[Node]:
    """Every object of a JSON text, at any depth."""
    nodes: list[Node] = []

    def kept(node: Node) -> Node:
        nodes.append(node)
        return node

    json.loads(text, object_hook=kept)
    return nodes


def _joined(source: Node) -> Iterator[Node]:
    """The tables of a FROM clause whose rows a WHERE clause drops just as if they were absent."""
    if source.get("sample") or source.get("column_name_alias"):
        return
    if source["type"] == "BASE_TABLE":
        yield source
    elif (source.get("ref_type"), source.get("join_type")) in _PLAIN_JOINS and not source["alias"]:
        yield from _joined(source["left"])
        yield from _joined(source["right"])


def _span(condition: Node, names: list[list[str]], parameters: Sequence[Any]) -> Span:
    """The first and last day for which the condition can hold."""

    def is_day(node: Node) -> bool:
        return [name.lower() for name in node.get("column_names", ())] in names

    kind, children = condition.get("type"), condition.get("children", [])
    if kind in ("CONJUNCTION_AND", "CONJUNCTION_OR"):
        firsts, lasts = zip(*(_span(child, names, parameters) for child in children), strict=True)
        return (max(firsts), min(lasts)) if kind.endswith("AND") else (min(firsts), max(lasts))
    if kind == "COMPARE_BETWEEN" and is_day(condition["input"]):
        first, last = (_day(condition[end], parameters) for end in ("lower", "upper"))
        return first or date.min, last or date.max
    if kind == "COMPARE_IN" and is_day(children[0]):
        days = [day for child in children[1:] if (day := _day(child, parameters))]
        return (min(days), max(days)) if days and len(days) == len(children) - 1 else _ALWAYS
    if kind in (*_SETS_FIRST, *_SETS_LAST) and condition.get("class") == "COMPARISON":
        for column, value, sets_first, sets_last in (
            ("left", "right", _SETS_FIRST, _SETS_LAST),
            ("right", "left", _SETS_LAST, _SETS_FIRST),
        ):
            if is_day(condition[column]) and (day := _day(condition[value], parameters)):
                return (
                    day if kind in sets_first else date.min,
                    day if kind in sets_last else date.max,
                )
    return _ALWAYS


def _day(node: Node, parameters: Sequence[Any]) -> date | None:
    """The date that a constant or parameter stands for. DuckDB 1 and 2 spell the tree apart."""
    value: Any = None
    if node.get("class") == "CAST":
        kind = node.get("type_expr", {}).get("type_name") or node.get("cast_type", {}).get("id")
        return _day(node["child"], parameters) if str(kind).lower() == "date" else None
    if node.get("class") == "CONSTANT":
        value = node.get("literal", {}).get("text") or node.get("value", {}).get("value")
    elif node.get("class") == "PARAMETER":
        numbered = {str(n): given for n, given in enumerate(parameters, 1)}
        value = numbered.get(node["identifier"])
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        try:
            return date.fromisoformat(value)
        except ValueError:
            return None
    return value if isinstance(value, date) and not isinstance(value, datetime) else None
