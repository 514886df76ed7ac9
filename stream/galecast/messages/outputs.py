"""All that the engine gives out."""

from typing import TypeAlias

from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Contribution
from galecast.messages.product import Issue

Output: TypeAlias = Forecast | Issue | Contribution
"""A contribution is not published: the driver gives it to the portfolio that it names."""
