"""Which values of someone else's forecast of power a site can use."""

import numpy as np
from numpy.typing import NDArray

from galecast.engine.nwp.run_rows import POWER_KW, SPEED, TIME
from galecast.errors import Reason, Rejected
from galecast_models.interface import Floats

# Of capacity, and assumed. A vendor may know another capacity, but beyond these it is a code or another unit.
LEAST_POWER, MOST_POWER = -0.05, 2.0


def is_wild(power_kw: Floats, capacity_kw: float) -> NDArray[np.bool_]:
    return (power_kw < LEAST_POWER * capacity_kw) | (power_kw > MOST_POWER * capacity_kw)


def blank_unusable_power(rows: Floats, issued_s: int, capacity_kw: float) -> None:
    """Raises `Rejected` if the run has nothing but wild values."""
    power_kw = rows[:, POWER_KW]
    wild = is_wild(power_kw, capacity_kw)
    if wild.any() and (wild | np.isnan(power_kw)).all() and np.isnan(rows[:, SPEED]).all():
        raise Rejected(
            Reason.POWER_OUT_OF_RANGE, f"a forecast of {power_kw[wild][0]:g} kW for a capacity of {capacity_kw:g} kW"
        )
    # Vendors often begin a run with what was measured, which would give them a perfect record.
    power_kw[wild | (rows[:, TIME] <= issued_s)] = np.nan
