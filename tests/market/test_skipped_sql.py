"""A small day skips most of the second settlement's SQL, which each DuckDB must still accept."""

from dataclasses import replace

from bidtobill.audit import second_settlement


def test_the_files_that_a_day_may_skip_agree_when_run(case, monkeypatch):
    as_written = second_settlement._subject
    monkeypatch.setattr(
        second_settlement,
        "_subject",
        lambda name: replace(as_written(name), only_with=[], only_if=None),
    )
    assert case.write().run().one("select passed from checks where name = 'settled_twice'")
