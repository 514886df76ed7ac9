"""Taking up a changed settings file while the worker runs."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from galecast.engine.forecast.guard import load_model
from galecast.errors import InputError
from galecast.metrics import ProcessMetrics
from galecast.settings.loading import Settings, load_settings

log = logging.getLogger(__name__)

LOOK_EVERY_S = 2.0


def check_servable(settings: Settings) -> None:
    if not settings.sites:
        raise InputError("the settings have no site: add a [sites.NAME] table with capacity_kw")
    for model in {site.model for site in settings.sites.values()}:
        load_model(model)


async def follow_settings(
    path: Path | None,
    asked: asyncio.Event,
    running: Settings,
    adopt: Callable[[Settings], Awaitable[None]],
    metrics: ProcessMetrics,
) -> None:
    """Load the file when it has changed and then stood still, or when `asked` is set.

    It goes by the content, because a mounted ConfigMap changes by a swap of links, and an editor by a rename.
    """
    loaded: bytes | None = b""  # so that a change since the worker's own loading is not missed
    last_seen = await asyncio.to_thread(_content, path)
    is_watched = last_seen is not None  # a pipe can be read only once
    while True:
        with suppress(TimeoutError):
            await asyncio.wait_for(asked.wait(), LOOK_EVERY_S)
        was_asked, seen_before, last_seen = asked.is_set(), last_seen, await asyncio.to_thread(_content, path)
        asked.clear()
        if was_asked and not is_watched:
            log.warning("settings not reloaded", extra={"cause": "the worker was not started from a settings file"})
        elif is_watched and (was_asked or loaded != last_seen == seen_before):
            loaded = last_seen
            running = await _reload(path, running, adopt, metrics, was_asked=was_asked)


async def _reload(
    path: Path | None,
    running: Settings,
    adopt: Callable[[Settings], Awaitable[None]],
    metrics: ProcessMetrics,
    *,
    was_asked: bool,
) -> Settings:
    try:
        found = await asyncio.to_thread(load_settings, path)
        await asyncio.to_thread(check_servable, found)
        if found.inputs.are_mapped != running.inputs.are_mapped:
            raise InputError(
                "to add the first [inputs] table or remove the last, stop all workers and start them again"
            )
        settings = found.model_copy(update={"kafka": running.kafka, "http": running.http})
        if settings != running:
            await adopt(settings)
    except Exception as error:  # no file is worth the forecasts
        metrics.reloads.labels("refused").inc()
        metrics.settings_current.set(0)
        cause = str(error) if isinstance(error, InputError) else repr(error)
        log.error("settings refused", extra={"cause": cause, "effect": "the old settings stay"})
        return running
    waiting = [table for table in ("kafka", "http") if getattr(found, table) != getattr(running, table)]
    metrics.settings_current.set(not waiting)
    if waiting:
        log.warning("restart needed", extra={"tables": waiting})
    if settings != running or was_asked:
        before, after = running.assets, settings.assets
        changed = sum(before[site_id] != after[site_id] for site_id in before.keys() & after.keys())
        counts = {"added": len(after.keys() - before), "changed": changed, "removed": len(before.keys() - after)}
        metrics.reloads.labels("applied").inc()
        log.info("settings reloaded", extra=counts)
    return settings


def _content(path: Path | None) -> bytes | None:
    with suppress(OSError):
        if path is not None and path.is_file():
            return path.read_bytes()
    return None
