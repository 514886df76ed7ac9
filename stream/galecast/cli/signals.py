"""The signals that a long-running command obeys."""

import asyncio
import signal


def ignore_hangup() -> None:
    """Until `stop_and_reload` is called. The settings file is looked at as soon as the command runs."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def stop_and_reload() -> tuple[asyncio.Event, asyncio.Event]:
    """Events of the running loop: one for SIGTERM or Ctrl-C, and one for SIGHUP."""
    stop, reload, loop = asyncio.Event(), asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: loop.call_soon_threadsafe(reload.set))
    return stop, reload
