"""A worker as a process of its own."""

import asyncio
import json
import sys
import urllib.request
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple


class Worker(NamedTuple):
    url: str

    def metric(self, name: str) -> float:
        with urllib.request.urlopen(f"{self.url}/metrics") as response:
            return float(response.read().partition(f"\n{name} ".encode())[2].partition(b"\n")[0])


@asynccontextmanager
async def running_worker(config: Path) -> AsyncIterator[Worker]:
    command = sys.executable, "-m", "galecast", "serve", "--config", config
    process = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
    assert process.stderr is not None
    try:
        events = {}
        while "ready" not in events:
            event = json.loads(await process.stderr.readline())
            events[event["event"]] = event
        yield Worker(events["serving"]["url"])
    finally:
        process.terminate()
        for line in (await process.communicate())[1].decode().splitlines():
            if '"level": "info"' not in line:
                print(line, file=sys.stderr)
