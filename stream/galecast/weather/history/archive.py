"""One model's past runs for one site: single runs where the archive has them, and previous-day values elsewhere."""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import pairwise

from galecast.files.account import Account, counted, minute
from galecast.settings.site import SiteSettings
from galecast.times import format_duration
from galecast.weather.history import previous_days
from galecast.weather.history.cache import Archived
from galecast.weather.open_meteo import queries
from galecast.weather.open_meteo.answers import Hourly
from galecast.weather.open_meteo.models import PREVIOUS_DAYS_FROM_S, WeatherModel
from galecast.weather.open_meteo.queries import Place, Query
from galecast_models.interface import DAY_S

_WORTH_A_WARNING_S = 2 * DAY_S  # with no new run. Older runs reach across less


class ModelArchive:
    """Says what to ask for, in two turns, and gathers the answers."""

    def __init__(self, model: WeatherModel, site: SiteSettings, place: Place, first_s: int, last_s: int) -> None:
        self.model = model
        self.runs: dict[int, Hourly] = {}
        """By initialisation."""
        self._place, self._horizon, self._height_m = place, site.reach, model.height_for(site.hub_height_m)
        self._first_s, self._last_s = first_s, last_s
        every_s = model.run_every_s
        # It takes a day of runs for their previous-day values to cover every hour.
        earliest_s = max((first_s - model.delay_s - DAY_S) // every_s * every_s, PREVIOUS_DAYS_FROM_S)
        self._wanted = range(earliest_s, last_s - model.delay_s + 1, every_s)
        self._asked = self._whole = 0

    def issued_s(self, run_s: int) -> int:
        """The archive does not say when a run came out, so this is the latest that it usually does."""
        return run_s + self.model.delay_s

    def run_queries(self) -> list[Query]:
        days = queries.run_days(self.model, self._horizon)
        archived = [run_s for run_s in self._wanted if run_s >= self.model.runs_from_s]
        return [queries.single_run(self.model, [self._place], self._height_m, days, run_s) for run_s in archived]

    def take_runs(self, answers: Mapping[Query, Archived]) -> None:
        for query, answer in answers.items():
            if query.model == self.model and query.run_s is not None:
                self._asked += 1
                if isinstance(answer, Hourly):
                    self._add(query.run_s, answer)
        self._whole = len(self.runs)

    def previous_day_queries(self, now_s: float) -> list[Query]:
        oldest = min(previous_days.days_needed(self.model, self._horizon), previous_days.OLDEST_DAYS)
        return [
            queries.previous_days(self.model, self._place, self._height_m, oldest, start_s, days)
            for start_s, days in previous_days.blocks(self._unserved(), oldest, now_s)
        ]

    def take_previous_days(self, answers: Mapping[Query, Archived]) -> None:
        own = [answer for query, answer in answers.items() if query.model == self.model and isinstance(answer, Hourly)]
        unserved = set(self._unserved())
        for run_s, run in previous_days.as_runs(self.model, own):
            if run_s in unserved:
                self._add(run_s, run)

    def describe(self, account: Account) -> None:
        name, pieced = self.model.name, len(self.runs) - self._whole
        if not self.runs:
            account.warn(f"the archive has no wind of {name} at {self._height_m} m for the time of the readings")
            return
        kinds = [counted(self._whole, "archived run")] if self._whole else []
        kinds += [f"{counted(pieced, 'run')} pieced together from previous-day values"] if pieced else []
        delay = format_duration(self.model.delay_s)
        account.note(f"{name} at {self._height_m} m: {' and '.join(kinds)}, each issued {delay} after it began")
        if missing := self._asked - self._whole:
            account.note(f"{name}: the archive lacks {missing:,} of {counted(self._asked, 'run')}, or their wind")
        if pieced:
            account.note("previous-day values are a day or more older than live runs, so expect to do better live")
        if pieced and previous_days.days_needed(self.model, self._horizon) > previous_days.OLDEST_DAYS:
            account.note(f"they go back {previous_days.OLDEST_DAYS} days, and so do not reach the end of the horizon")
        times = [max(self._first_s, PREVIOUS_DAYS_FROM_S), *sorted(map(self.issued_s, self.runs)), self._last_s]
        if gaps := [(a, b) for a, b in pairwise(times) if b - a > _WORTH_A_WARNING_S]:
            start_s, end_s = max(gaps, key=lambda gap: gap[1] - gap[0])
            others = f", and in {counted(len(gaps) - 1, 'shorter gap')}" if len(gaps) > 1 else ""
            account.warn(f"the archive has nothing of {name} from {minute(start_s)} to {minute(end_s)}{others}")

    def _unserved(self) -> list[int]:
        """Those with no single run in the day before. The engine would prefer previous-day values to a fresher run."""
        held = sorted(self.runs)
        return [run_s for run_s in self._wanted if bisect_right(held, run_s) == bisect_right(held, run_s - DAY_S)]

    def _add(self, run_s: int, run: Hourly) -> None:
        if len((run := run.without_null_tail()).time):
            self.runs[run_s] = run
