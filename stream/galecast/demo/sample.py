"""La Haute Borne, a farm of four 2,050 kW turbines in north-eastern France, as plain files. NOTICE has the credits."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeAlias

from galecast.files.arrivals import read_site_files
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.site import SiteSettings

Recorded: TypeAlias = Reading | WeatherRun

SITE_ID = "la-haute-borne"
SITE = SiteSettings(capacity_kw=8200)
SCADA = Path(__file__).with_name("data") / "scada.csv"
NWP = SCADA.with_name("nwp.csv")

LIVE_FROM = datetime(2015, 1, 28, tzinfo=UTC)
"""The three days from here run from calm to full power and back."""
START = LIVE_FROM - timedelta(days=75)
END = LIVE_FROM + timedelta(days=3)
LIVE_STEPS = (END - LIVE_FROM) // SITE.step

CREDIT = "SCADA by ENGIE (Etalab Open Licence 2.0); weather from Copernicus ERA5."
CAVEAT = "The weather here is ERA5 reanalysis: hindsight, which flatters long leads."


def messages() -> list[Recorded]:
    """The whole sample, in the order in which it would have arrived."""
    return list(read_site_files(SITE_ID, SITE, [SCADA], [NWP]).messages())


def arrival(message: Recorded) -> datetime:
    return message.issued_at if isinstance(message, WeatherRun) else message.time
