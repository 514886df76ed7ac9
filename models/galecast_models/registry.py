"""Models by name. Each is imported only when asked for, as some need optional libraries."""

from importlib import import_module

from galecast_models.interface import Model

DEFAULT_MODEL = "tlgp"
_CLASSES = {
    "tlgp": "tlgp.model:Tlgp",
    "tlgp-classic": "baselines.classic:ClassicTlgp",
    "gp": "baselines.standard_gp:StandardGp",
    "gp-cspeed": "baselines.corrected:GpCSpeed",
    "gp-direct": "baselines.corrected:GpDirect",
    "osbl-cs": "baselines.corrected:OsblCs",
    "sbl-cs": "baselines.corrected:SblCs",
    "wavelet-nn": "baselines.wavelet:WaveletNet",
    "persistence": "baselines.naive:Persistence",
    "moving-average": "baselines.naive:MovingAverage",
    "grey": "baselines.naive:Grey",
    "arima": "baselines.arima:Arima",
    "mlp": "baselines.scikit:Mlp",
    "svr": "baselines.scikit:Svr",
    "grnn": "baselines.direct:Grnn",
}
MODEL_NAMES = tuple(_CLASSES)


def model_class(name: str) -> type[Model]:
    """Raises `ModuleNotFoundError` if the model needs a library that is not installed."""
    module, _, class_name = _CLASSES[name].partition(":")
    found: type[Model] = getattr(import_module(f"galecast_models.{module}"), class_name)
    return found
