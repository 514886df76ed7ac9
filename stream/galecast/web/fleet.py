"""The latest view of every site and portfolio, ranked worst first."""

from collections.abc import Mapping
from enum import IntEnum
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from galecast.messages.forecast import Flag
from galecast.settings.asset import AssetSettings
from galecast.settings.portfolios import TotalSettings
from galecast.times import format_time, from_epoch
from galecast.web.view import Summary, read_summary

OVERDUE_STEPS = 3  # one step is the normal age, and feeds run a little late
_FAULTS = frozenset(
    {Flag.FALLBACK, Flag.SCADA_MISSING, Flag.SCADA_STUCK, Flag.STALE_NWP, Flag.TURBINES_MISSING, Flag.MEMBERS_ESTIMATED}
)


class State(IntEnum):
    """From the worst to the best. A site is in the worst that applies."""

    STALE = 0
    SILENT = 1
    WAITING = 2
    DEGRADED = 3
    WARNING = 4
    FLAGGED = 5
    OK = 6


class Fleet:
    """Holds in arrays what the ranking needs, so that listing 100,000 sites does not hold up the event loop."""

    def __init__(self, assets: Mapping[str, AssetSettings]) -> None:
        self._views: dict[str, bytes] = {}
        self.configure(assets)

    def configure(self, assets: Mapping[str, AssetSettings]) -> None:
        self.assets = assets
        self._ids = sorted(assets)
        self._is_site = np.array([not isinstance(assets[each], TotalSettings) for each in self._ids], bool)
        self._folded_ids = [site_id.casefold() for site_id in self._ids]
        self._rows = {site_id: row for row, site_id in enumerate(self._ids)}
        self._overdue_s = np.array([OVERDUE_STEPS * assets[site_id].step_s for site_id in self._ids])
        self._origin_s = np.zeros(len(assets))
        self._reading_s = np.zeros(len(assets))
        self._state_if_fresh = np.full(len(assets), State.WAITING, np.int8)
        for site_id, view in list(self._views.items()):
            self.update(site_id, view)

    def update(self, site_id: str, view: bytes | None) -> None:
        """Keep a site's newest view; None forgets it. A site that the settings lack is not shown until they gain it."""
        if view and (summary := read_summary(view)):
            self._views[site_id] = view
        else:
            self._views.pop(site_id, None)
            summary = None
        if (row := self._rows.get(site_id)) is None:
            return
        if summary:
            self._origin_s[row], self._reading_s[row] = summary["origin_s"], summary["reading_s"] or 0
            self._state_if_fresh[row] = _state_if_fresh(summary)
        else:
            self._origin_s[row], self._reading_s[row], self._state_if_fresh[row] = 0, 0, State.WAITING

    def view(self, site_id: str) -> bytes | None:
        return self._views.get(site_id) if site_id in self._rows else None

    @property
    def site_ids(self) -> list[str]:
        return list(compress(self._ids, self._is_site))

    @property
    def newest_origin_s(self) -> float:
        """0 before the first forecast."""
        return float(self._origin_s.max(initial=0))

    def listing(self, now_s: float, *, search: str, state: State | None, offset: int, limit: int) -> dict[str, Any]:
        """One page of the matching sites: by state, then the oldest reading first, then by name.

        The matching portfolios come beside them, by name.
        """
        states = self._states(now_s, slice(None))
        matching = np.ones(len(states), bool) if state is None else states == state
        if search := search.casefold():
            matching &= np.array([search in site_id for site_id in self._folded_ids], bool)
        rows = np.flatnonzero(matching & self._is_site)
        # Healthy sites stay in order of name, or rows would jump about as each step's readings came in.
        overdue_since_s = np.where(states <= State.SILENT, self._reading_s, 0)
        page = rows[np.lexsort((overdue_since_s[rows], states[rows]))][offset : offset + limit]
        portfolios = np.flatnonzero(matching & ~self._is_site)[:limit]
        counts = np.bincount(states[self._is_site], minlength=len(State))
        return {
            "states": {each.name.lower(): int(counts[each]) for each in State},
            "total": len(rows),
            "offset": offset,
            "sites": [self._entry(self._ids[row], State(states[row]), now_s) for row in page],
            "portfolios": [self._entry(self._ids[row], State(states[row]), now_s) for row in portfolios],
        }

    def entry(self, site_id: str, now_s: float) -> dict[str, Any]:
        row = self._rows[site_id]
        return self._entry(site_id, State(self._states(now_s, slice(row, row + 1))[0]), now_s)

    def members(self, portfolio_id: str, portfolio: TotalSettings, now_s: float) -> list[dict[str, Any]]:
        """The largest first, with its shares. One that is behind the portfolio has no share of its power."""
        states, members = self._states(now_s, slice(None)), []
        for site_id, capacity_kw in sorted(portfolio.members.items(), key=lambda member: -member[1]):
            state = State(states[row := self._rows[site_id]])
            is_behind = self._origin_s[row] < self._origin_s[self._rows[portfolio_id]]
            summary: Mapping[str, Any] = read_summary(self._views.get(site_id, b"")) or {}
            power_kw = None if is_behind else summary.get("power_kw")
            next_hour_kw = summary.get("next_hour_kw") if state > State.STALE else None
            powers = {"capacity_kw": capacity_kw, "power_kw": power_kw, "next_hour_kw": next_hour_kw}
            members.append({"site": site_id, "state": state.name.lower(), **powers})
        for name in ("capacity", "power", "next_hour"):
            values = np.array([member[f"{name}_kw"] for member in members], float).clip(0)
            for member, share in zip(members, (values / (np.nansum(values) or np.nan)).round(4).tolist(), strict=True):
                member[f"{name}_share"] = share
        return members

    def _states(self, now_s: float, rows: slice) -> NDArray[np.int8]:
        states, due_s = self._state_if_fresh[rows].copy(), now_s - self._overdue_s[rows]
        seen = states != State.WAITING
        states[seen & (self._reading_s[rows] < due_s)] = State.SILENT
        states[seen & (self._origin_s[rows] < due_s)] = State.STALE
        return states

    def _entry(self, site_id: str, state: State, now_s: float) -> dict[str, Any]:
        summary: Mapping[str, Any] = read_summary(self._views.get(site_id, b"")) or {}
        origin_s, reading_s = summary.get("origin_s"), summary.get("reading_s")
        return {
            "site": site_id,
            "state": state.name.lower(),
            "capacity_kw": self.assets[site_id].capacity_kw,
            "origin": origin_s and format_time(from_epoch(origin_s)),
            "last_reading": reading_s and format_time(from_epoch(reading_s)),
            "data_age_s": reading_s and max(0, round(now_s - reading_s)),
            "power_kw": summary.get("power_kw"),
            "next_hour_kw": summary.get("next_hour_kw"),
            "flags": summary.get("flags", []),
            "warnings": summary.get("warnings", []),
            "doubts": summary.get("doubts", []),
            "skill": summary.get("skill"),
        }


def _state_if_fresh(summary: Summary) -> State:
    if summary.get("doubts") or not _FAULTS.isdisjoint(summary["flags"]):
        return State.DEGRADED
    if summary["warnings"]:
        return State.WARNING
    return State.FLAGGED if summary["flags"] else State.OK
