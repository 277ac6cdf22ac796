import pytest


@pytest.fixture
def prices_only(monkeypatch):
    """The default method as it is on graphs that are too large for its exact path."""
    monkeypatch.setattr("bmatch.core._prices.best.is_cheap", lambda graph, b: False)
