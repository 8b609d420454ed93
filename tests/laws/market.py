"""A case held as data, so that a law can change one thing in it and run it again."""

import shutil
from dataclasses import dataclass, replace

import pandas as pd

from tests.support import SmallCase


@dataclass(frozen=True)
class Market:
    days: list[str]
    config: dict
    settings: dict
    overrides: dict
    tables: dict[str, pd.DataFrame]

    def __getitem__(self, name):
        return self.tables.get(name, pd.DataFrame())

    def changed(self, **tables):
        """With these tables replaced. None leaves one out."""
        merged = self.tables | tables
        return replace(self, tables={n: t for n, t in merged.items() if t is not None and len(t)})

    def without(self, *names):
        return self.changed(**dict.fromkeys(names))

    def adding(self, name, rows):
        return self.changed(
            **{name: pd.concat([self[name], pd.DataFrame(rows)], ignore_index=True)}
        )

    def setting(self, **settings):
        return replace(self, settings=self.settings | settings)

    def naming(self, name):
        """The tables in which some cell is this name."""
        return {table for table, rows in self.tables.items() if rows.isin([name]).any(axis=None)}

    def write(self, folder, lake=None, left_out=()):
        """`lake` is a case whose results this one starts from, less the folders `left_out`."""
        shutil.rmtree(folder, ignore_errors=True)
        texts = {name: rows.to_csv(index=False) for name, rows in self.tables.items()}
        case = SmallCase(folder).write(self.config, self.settings, self.overrides, **texts)
        if lake:
            shutil.copytree(
                lake.path / "lake", folder / "lake", ignore=shutil.ignore_patterns(*left_out)
            )
        return case
