import pytest

from tests.support import SmallCase


@pytest.fixture
def case(tmp_path):
    return SmallCase(tmp_path / "case")


@pytest.fixture(autouse=True)
def own_dagster_instance(monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    monkeypatch.delenv("BIDTOBILL_CASE", raising=False)
