"""Models by name. Each is imported only when asked for, as some need optional libraries."""

from importlib import import_module

from galecast_models.interface import Model

DEFAULT_MODEL = "tlgp"
_CLASSES = {
    "tlgp": "tlgp.model:Tlgp",
    "persistence": "published.naive:Persistence",
    "moving-average": "published.naive:MovingAverage",
    "grey": "published.naive:Grey",
}
MODEL_NAMES = tuple(_CLASSES)


def model_class(name: str) -> type[Model]:
    """Raises `ModuleNotFoundError` if the model needs a library that is not installed."""
    module, _, class_name = _CLASSES[name].partition(":")
    found: type[Model] = getattr(import_module(f"galecast_models.{module}"), class_name)
    return found
