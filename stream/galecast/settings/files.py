"""How to read a site's exports, where the files do not say."""

from galecast.settings.base import Section


class ScadaFileSettings(Section):
    """The `[sites.ID.scada_file]` table."""


class NwpFileSettings(Section):
    """The `[sites.ID.nwp_file]` table."""
