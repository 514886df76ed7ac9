"""The MLP and SVR baselines: on corrected speed, or NWP as it comes, or lagged power, as a site's inputs allow."""

from typing import ClassVar

from galecast_models.baselines.direct import DirectModel
from galecast_models.baselines.first_available import FirstAvailableModel
from galecast_models.baselines.pipeline import Pipeline
from galecast_models.baselines.refitted import RefittedModel
from galecast_models.baselines.regression.scikit import Perceptron, SupportVectors
from galecast_models.baselines.stages import Stage
from galecast_models.baselines.weather import WeatherModel

CORRECTION_UNITS, POWER_UNITS = 9, 7  # as in the MLP-CS that OSBL-CS was compared with


class WeatherMlp(WeatherModel):
    pipeline = Pipeline(correction=Stage(Perceptron(CORRECTION_UNITS)), power=Stage(Perceptron(POWER_UNITS)))


class LaggedMlp(DirectModel):
    regressor = Perceptron(POWER_UNITS)


class Mlp(FirstAvailableModel):
    choices: ClassVar[dict[str, type[RefittedModel]]] = {"weather": WeatherMlp, "lagged": LaggedMlp}


class WeatherSvr(WeatherModel):
    pipeline = Pipeline(correction=Stage(SupportVectors()), power=Stage(SupportVectors()))


class LaggedSvr(DirectModel):
    regressor = SupportVectors()


class Svr(FirstAvailableModel):
    choices: ClassVar[dict[str, type[RefittedModel]]] = {"weather": WeatherSvr, "lagged": LaggedSvr}
