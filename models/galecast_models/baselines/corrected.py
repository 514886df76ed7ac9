"""The systems that forecast a day ahead from NWP, each a choice of parts for the one pipeline."""

from galecast_models.baselines.pipeline import Pipeline
from galecast_models.baselines.regression.censored import CensoredGaussianProcess
from galecast_models.baselines.regression.gaussian import GaussianProcess
from galecast_models.baselines.regression.sparse import OptimisedSparseBayes, SparseBayes
from galecast_models.baselines.stages import HighWindStage, Stage
from galecast_models.baselines.weather import WeatherModel
from galecast_models.kernels import RATIONAL_QUADRATIC
from galecast_models.optimisers import pso

SPARSE_CASES = 360  # for each hour's model: the paper trains on a year of days, and with far fewer it overfits
SPARSE_TUNING_CASES = 2400  # about six of those models, so that the widths do not suit one hour alone


def _sparse_stage(regressor: SparseBayes) -> Stage:
    return Stage(regressor, per_hour=True, fewest_cases=SPARSE_CASES, tuning_cases=SPARSE_TUNING_CASES)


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
    pipeline = Pipeline(correction=_sparse_stage(SparseBayes()), power=_sparse_stage(SparseBayes()))


class OsblCs(WeatherModel):
    """Sparse Bayesian learning at both stages, with a width for each input found by a particle swarm."""

    needs = ("nwp", "wind_speed")
    _stage = _sparse_stage(OptimisedSparseBayes(pso))
    pipeline = Pipeline(correction=_stage, power=_stage, near_leads_share_tuning=True)
