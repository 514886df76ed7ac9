"""From the plant's names for a site and a turbine to those of the settings.

This stands apart from the rest of a mapping, because a message may have to wait for the settings that name its site.
"""

from galecast.messages.inputs import Message, Reading, WeatherRun
from galecast.settings.loading import Settings


def site_id_of(message: Message, settings: Settings) -> str:
    mapping = settings.inputs.nwp if isinstance(message, WeatherRun) else settings.inputs.scada
    return message.site if mapping is None else mapping.site_names.get(message.site, message.site)


def localised(message: Message, settings: Settings) -> Message | None:
    """With the settings' names, and a time that marks the end of its interval. None if they lack the site."""
    site_id, mapping = site_id_of(message, settings), settings.inputs.scada
    if (site := settings.sites.get(site_id)) is None:
        return None
    changes: dict[str, object] = {"site": site_id}
    if isinstance(message, Reading) and mapping is not None:
        changes["turbine"] = message.turbine and mapping.turbine_names.get(message.turbine, message.turbine)
        if mapping.stamps == "start":
            changes["time"] = message.time + (site.sample_every or site.step)
    return message.model_copy(update=changes)
