"""The systems that forecast a day ahead from NWP, each a choice of parts for the one pipeline."""

from galecast_models.kernels import RATIONAL_QUADRATIC
from galecast_models.optimisers import pso
from galecast_models.published.pipeline import Pipeline
from galecast_models.published.stages import HighWindStage, Stage
from galecast_models.published.weather import WeatherModel
from galecast_models.regression.censored import CensoredGaussianProcess
from galecast_models.regression.gaussian import GaussianProcess
from galecast_models.regression.sparse import OptimisedSparseBayes, SparseBayes


class GpCSpeed(WeatherModel):
    """Chen, Qian, Nabney and Meng (2014): GPs correct the speed, and a censored GP turns it into power."""

    needs = ("nwp", "wind_speed")
    pipeline = Pipeline(
        correction=HighWindStage(GaussianProcess(RATIONAL_QUADRATIC), per_hour=True),
        power=Stage(CensoredGaussianProcess(RATIONAL_QUADRATIC)),
        wind_corrects_speed=True,
    )


class GpDirect(WeatherModel):
    """The same paper's censored GP, straight from NWP to power."""

    needs = ("nwp",)
    pipeline = Pipeline(correction=None, power=GpCSpeed.pipeline.power)


class SblCs(WeatherModel):
    """Sparse Bayesian learning at both stages, with one cross-validated kernel width."""

    needs = ("nwp", "wind_speed")
    pipeline = Pipeline(correction=Stage(SparseBayes(), per_hour=True), power=Stage(SparseBayes(), per_hour=True))


class OsblCs(WeatherModel):
    """Sparse Bayesian learning at both stages, with a width for each input found by a particle swarm."""

    needs = ("nwp", "wind_speed")
    _stage = Stage(OptimisedSparseBayes(pso), per_hour=True)
    pipeline = Pipeline(correction=_stage, power=_stage, near_leads_share_tuning=True)
