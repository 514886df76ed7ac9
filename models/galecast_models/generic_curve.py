"""The power curve that is assumed for a farm until its own readings say otherwise."""

from typing import NamedTuple

from scipy.special import expit, logit

from galecast_models.interface import Floats

STORM_MARGIN = 7.0  # m/s under the cut-out speed, from which gusts begin to stop turbines. Assumed
_NEARLY_NONE = 0.005  # of capacity. Assumed


class GenericCurve(NamedTuple):
    """A logistic rise from no power to capacity, short of a storm. Both numbers are in m/s."""

    half_power_speed: float
    width: float

    def at(self, speed: Floats) -> Floats:
        power: Floats = expit((speed - self.half_power_speed) / self.width)
        return power

    def speed_for(self, power: Floats) -> Floats:
        """The inverse. No power and capacity give the speeds at which the curve has all but reached them."""
        speed: Floats = self.half_power_speed + self.width * logit(power.clip(_NEARLY_NONE, 1 - _NEARLY_NONE))
        return speed
