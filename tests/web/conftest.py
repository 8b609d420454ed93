import pytest


@pytest.fixture(autouse=True)
def own_database(monkeypatch):
    monkeypatch.delenv("BIDTOBILL_DATABASE", raising=False)
    monkeypatch.delenv("BIDTOBILL_SERVICE_URL", raising=False)
