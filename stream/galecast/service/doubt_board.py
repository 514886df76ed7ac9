"""The doubts about each site's input that are current, for the page, and which of them are new, for the log."""

import re
from collections import defaultdict
from typing import NamedTuple

from galecast.engine.forecast.publisher import STALE_NWP_S
from galecast.engine.site import Site
from galecast.messages.doubts import Doubt
from galecast.messages.inputs import Message, WeatherRun
from galecast.service.batch import Batch

_SHOWN_STEPS = 6  # after a reading last gave cause
_MOST_AT_A_SITE = 8
_FIGURES = re.compile(r"[\d.,]+")


class _Posted(NamedTuple):
    text: str
    until_s: float


class DoubtBoard:
    """It is not saved: whatever is still wrong is seen again at once."""

    def __init__(self) -> None:
        self._posted: dict[str, dict[str, _Posted]] = defaultdict(dict)

    def post(self, batch: Batch, site_id: str, doubt: Doubt, cause: Message, step_s: int) -> bool:
        """Whether the site had not had this doubt before."""
        batch.doubts[doubt.kind] += 1
        posted, gist = self._posted[site_id], _FIGURES.sub("", doubt.text)
        if is_new := gist not in posted:
            if len(posted) >= _MOST_AT_A_SITE:
                return False
            batch.new_doubts.append((site_id, doubt))
        if isinstance(cause, WeatherRun):
            posted[gist] = _Posted(doubt.text, cause.issued_at.timestamp() + STALE_NWP_S)
        else:
            posted[gist] = _Posted(doubt.text, cause.time.timestamp() + _SHOWN_STEPS * step_s)
        return is_new

    def current(self, site: Site) -> list[str]:
        origin_s = site.recent.origin * site.spec.step_s
        return [text for text, until_s in self._posted.get(site.id, {}).values() if until_s > origin_s]

    def forget(self, site_id: str) -> None:
        self._posted.pop(site_id, None)
