"""Sites on disk: a folder with `galecast.toml`, `scada.csv` and perhaps `nwp.csv`."""

from collections.abc import Iterator
from pathlib import Path

from galecast.files.arrivals import SiteFiles, read_site_files
from galecast.messages.inputs import Message
from galecast.settings.loading import load_settings


def read_site(folder: Path, **changes: object) -> SiteFiles:
    """`changes` replace the folder's own settings."""
    ((site_id, settings),) = load_settings(folder / "galecast.toml").sites.items()
    settings = settings.model_copy(update=changes)
    return read_site_files(site_id, settings, [folder / "scada.csv"], list(folder.glob("nwp.csv")))


def for_each_site(messages: list[Message], site_ids: list[str]) -> Iterator[Message]:
    return (message.model_copy(update={"site": site_id}) for message in messages for site_id in site_ids)
