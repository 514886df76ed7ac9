"""One worker as a child process, which is started again if it dies."""

import asyncio
import json
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from galecast.broker import keeper
from galecast.errors import GalecastError, InputError

log = logging.getLogger(__name__)

_OWN_ADDRESS = {"GALECAST_HTTP__HOST": "127.0.0.1", "GALECAST_HTTP__PORT": "0"}
_RESTART_S = 1.0
_LONGEST_LINE = 2**24
_REFUSAL = "galecast: "


class Member:
    """Its log lines become ours, with its number."""

    def __init__(self, number: int, options: Sequence[str]) -> None:
        self.number = number
        self.url: str | None = None
        self._command = [sys.executable, "-m", "galecast", "serve", *options]
        self._process: asyncio.subprocess.Process | None = None

    async def run(self) -> None:
        """Raises what the worker gave as its reason to exit, since another would do the same."""
        while True:
            # The keeper ends it if this process dies. In its own session, Ctrl-C reaches it only through us.
            self._process = process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-I", keeper.__file__, "", *self._command),
                stdin=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.PIPE,
                env=os.environ | _OWN_ADDRESS,
                limit=_LONGEST_LINE,
                start_new_session=True,
            )
            try:
                refusal = await self._relay(process)
            finally:
                await self._stop(process)
            if refusal is not None:
                raise (InputError if process.returncode == 2 else GalecastError)(refusal)
            log.error("worker ended", extra={"worker": self.number, "effect": "it is started again"})
            await asyncio.sleep(_RESTART_S)

    def reload(self) -> None:
        if self._process is not None and self.url is not None:
            with suppress(ProcessLookupError):
                self._process.send_signal(signal.SIGHUP)

    async def _relay(self, process: asyncio.subprocess.Process) -> str | None:
        assert process.stderr is not None
        refusal = None
        async for raw in process.stderr:
            line = raw.decode(errors="replace").rstrip()
            try:
                fields = dict(json.loads(line))
                event, level = fields.pop("event"), logging.getLevelNamesMapping()[fields.pop("level").upper()]
            except (ValueError, TypeError, KeyError):
                if line.startswith(_REFUSAL) or refusal is not None:
                    refusal = line.removeprefix(_REFUSAL) if refusal is None else f"{refusal}\n{line}"
                    continue
                fields, event, level = {}, line, logging.ERROR
            if event == "serving":
                self.url = fields["url"]
            else:
                fields.pop("time", None)
                log.log(level, "%s", event, extra=fields | {"worker": self.number})
        return refusal

    async def _stop(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin is not None
        self.url = None
        process.stdin.write(keeper.STOP)
        await self._relay(process)
        await process.wait()
