"""Tariff values. They live in `tariffs/`: `common/` holds for every tariff, then each its own."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from bidtobill.market.errors import BadInput, Fault, did_you_mean
from pydantic import FiniteFloat, TypeAdapter, ValidationError


@dataclass(frozen=True)
class Tariff:
    """Values by dotted name, such as `tariff["bids.cap"]`."""

    values: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    @classmethod
    def named(cls, name: str, overrides: Mapping[str, Any]) -> "Tariff":
        values = dict(published(name))
        faults = []
        for key, value in flattened(overrides).items():
            if key not in values:
                cause = f"overrides.{key} is not a value of {name}{did_you_mean(key, values)}"
                faults.append(Fault(cause, "case.toml"))
                continue
            try:
                values[key] = TypeAdapter(_type_of(values[key])).validate_python(value)
            except ValidationError as error:
                cause = f"overrides.{key}: {error.errors()[0]['msg']}, like {values[key]!r}"
                faults.append(Fault(cause, "case.toml"))
        if faults:
            raise BadInput(*faults)
        return cls(values)


@cache
def published(name: str) -> Mapping[str, Any]:
    folder = files("bidtobill.market") / "tariffs"
    common = sorted((folder / "common").iterdir(), key=lambda file: file.name)
    values: dict[str, Any] = {}
    for file in (*common, folder / f"{name}.toml"):
        values |= flattened(tomllib.loads(file.read_text(encoding="utf-8")))
    return values


def flattened(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _type_of(example: Any) -> Any:
    """An override must have the shape of the value that it replaces."""
    if isinstance(example, list):
        item = _type_of(example[0]) if example else str
        return list[item]  # type: ignore[valid-type]
    return FiniteFloat if isinstance(example, float) else type(example)
