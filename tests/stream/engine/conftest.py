import pytest

from tests.support.sites import Echo, Weathervane


@pytest.fixture
def use_model(monkeypatch):
    """Make every site run the given class, whatever its settings name."""
    return lambda model: monkeypatch.setattr("galecast.engine.forecast.guard.model_class", lambda name: model)


@pytest.fixture
def echo(use_model):
    use_model(Echo)


@pytest.fixture
def weathervane(use_model):
    use_model(Weathervane)
