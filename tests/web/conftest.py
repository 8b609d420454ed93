import pytest


@pytest.fixture(autouse=True)
def own_database(monkeypatch):
    monkeypatch.delenv("BIDTOBILL_DATABASE", raising=False)
    monkeypatch.delenv("BIDTOBILL_SERVICE_URL", raising=False)


@pytest.fixture(autouse=True)
def cheap_passwords(monkeypatch):
    monkeypatch.setattr("django.contrib.auth.hashers.PBKDF2PasswordHasher.iterations", 1)
