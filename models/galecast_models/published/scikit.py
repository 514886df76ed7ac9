"""The MLP and SVR baselines: on corrected speed, or NWP as it comes, or lagged power, as a site's inputs allow."""

from typing import ClassVar

from galecast_models.published.direct import DirectModel
from galecast_models.published.pipeline import Pipeline
from galecast_models.published.preferring import PreferringModel
from galecast_models.published.refitted import RefittedModel
from galecast_models.published.stages import Stage
from galecast_models.published.weather import WeatherModel
from galecast_models.regression.scikit import Perceptron, SupportVectors

CORRECTION_UNITS, POWER_UNITS = 9, 7  # as in the MLP-CS that OSBL-CS was compared with


class WeatherMlp(WeatherModel):
    pipeline = Pipeline(correction=Stage(Perceptron(CORRECTION_UNITS)), power=Stage(Perceptron(POWER_UNITS)))


class LaggedMlp(DirectModel):
    regressor = Perceptron(POWER_UNITS)


class Mlp(PreferringModel):
    choices: ClassVar[dict[str, type[RefittedModel]]] = {"weather": WeatherMlp, "lagged": LaggedMlp}


class WeatherSvr(WeatherModel):
    pipeline = Pipeline(correction=Stage(SupportVectors()), power=Stage(SupportVectors()))


class LaggedSvr(DirectModel):
    regressor = SupportVectors()


class Svr(PreferringModel):
    choices: ClassVar[dict[str, type[RefittedModel]]] = {"weather": WeatherSvr, "lagged": LaggedSvr}
