"""Models by name. Each is imported only when asked for, as some need optional libraries."""

from importlib import import_module

from galecast_models.interface import Model

DEFAULT_MODEL = "tlgp"
_CLASSES = {
    "tlgp": "tlgp.model:Tlgp",
    "tlgp-classic": "published.classic:ClassicTlgp",
    "gp": "published.standard_gp:StandardGp",
    "gp-cspeed": "published.corrected:GpCSpeed",
    "gp-direct": "published.corrected:GpDirect",
    "osbl-cs": "published.corrected:OsblCs",
    "sbl-cs": "published.corrected:SblCs",
    "wavelet-nn": "published.wavelet:WaveletNet",
    "persistence": "published.naive:Persistence",
    "moving-average": "published.naive:MovingAverage",
    "grey": "published.naive:Grey",
    "arima": "published.arima:Arima",
    "mlp": "published.scikit:Mlp",
    "svr": "published.scikit:Svr",
    "grnn": "published.direct:Grnn",
}
MODEL_NAMES = tuple(_CLASSES)


def model_class(name: str) -> type[Model]:
    """Raises `ModuleNotFoundError` if the model needs a library that is not installed."""
    module, _, class_name = _CLASSES[name].partition(":")
    found: type[Model] = getattr(import_module(f"galecast_models.{module}"), class_name)
    return found
