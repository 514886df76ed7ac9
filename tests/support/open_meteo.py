"""Open-Meteo on loopback, as its documentation and source describe it. It shares no code with galecast's client.

Each value's pressure tells which run it is from (see `run_behind`), so that a test can see what was known when.
"""

import json
import re
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np

HOUR_S, DAY_S = 3600, 86400
KEY = "made-up/k3y+0f the=tests"


class Model(NamedTuple):
    domain: str
    heights: tuple
    every_h: int
    step_h: int
    length_h: int
    delay_h: float
    """When its runs really come."""
    members: int = 1
    is_european: bool = False


MODELS = {
    "ecmwf_ifs025": Model("ecmwf_ifs025", (100,), 6, 3, 360, 7.9),
    "ecmwf_aifs025_single": Model("ecmwf_aifs025_single", (100,), 6, 6, 360, 7.5),
    "icon_global": Model("dwd_icon", (80, 120, 180), 6, 1, 180, 3.7),
    "icon_eu": Model("dwd_icon_eu", (80, 120, 180), 3, 1, 120, 3, is_european=True),
    "dmi_harmonie_arome_europe": Model("dmi_harmonie_arome_europe", (50, 100, 150, 250), 3, 1, 60, 3, is_european=True),
    "gem_global": Model("cmc_gem_gdps", (40, 80, 120), 12, 3, 240, 6),
    "ecmwf_ifs025_ensemble": Model("ecmwf_ifs025_ensemble", (100,), 6, 3, 360, 9, members=51),
}
LIMITS = {
    "minute": "Minutely API request limit exceeded. Please try again in one minute.",
    "hour": "Hourly API request limit exceeded. Please try again in the next hour.",
    "day": "Daily API request limit exceeded. Please try again tomorrow.",
    "concurrent": "Too many concurrent requests",
}
_VARIABLE = re.compile(r"(wind_speed|wind_direction|temperature|surface_pressure)(?:_(\d+)m)?(?:_previous_day([1-7]))?")
_PRESSURE_HPA, _HPA_AN_HOUR = 900, 0.5


def epoch(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


def error(status, reason):
    return status, {"error": True, "reason": reason}


def true_wind(time_s):
    """Many slow waves whose periods share no factor, so that yesterday says little of today."""
    hours = np.asarray(time_s, float) / HOUR_S
    waves = sum(np.sin(2 * np.pi * hours / period + period) for period in (17.3, 29.1, 41.7, 67.9, 103.3))
    return np.abs(8 + 1.8 * waves)


def run_behind(time_s, pressure):
    """The initialisation of the newest run that had a part in a value."""
    return time_s - round((pressure - _PRESSURE_HPA) / _HPA_AN_HOUR) * HOUR_S


class Request(NamedTuple):
    path: str
    parameters: dict


class StandIn:
    def __init__(self):
        self.url = None
        self.requests = []
        self.latest = {}
        """By model, its newest run's initialisation and availability. Otherwise they follow the clock."""
        self.key = None
        self.runs_from_s, self.previous_days_from_s = epoch("2026-04-02"), epoch("2024-01-20")
        self.missing = set()
        """Initialisations that the archive of single runs lacks."""
        self.skill = 1.0
        """At 0, a forecast is unrelated to the truth. The plain archive's past is the truth regardless."""
        self.intercept = lambda request: None
        """It may give a status, a body and perhaps headers in place of the answer."""
        self.edit = lambda request, answer: None
        """It may change each place's answer."""
        self.closing = threading.Event()

    @property
    def data_requests(self):
        return [request for request in self.requests if request.path.startswith("/v1/")]

    def fail(self, *replies):
        """The next requests for data get these."""
        waiting = list(replies)
        self.intercept = lambda request: waiting.pop(0) if waiting and request.path.startswith("/v1/") else None

    def release(self, name, runs_ago=0, minutes_ago=45):
        """Make a run the model's newest, and return its initialisation."""
        every_s, now_s = MODELS[name].every_h * HOUR_S, int(time.time())
        self.latest[name] = ((now_s - 2 * HOUR_S) // every_s - runs_ago) * every_s, now_s - 60 * minutes_ago
        return self.latest[name][0]

    def newest(self, name):
        if name not in self.latest:
            self.release(name, runs_ago=1)
        return self.latest[name]

    def answer(self, request):
        self.requests.append(request)
        if reply := self.intercept(request):
            return reply
        for name, model in MODELS.items():
            if request.path == f"/data/{model.domain}/static/meta.json":
                initialised_s, available_s = self.newest(name)
                return 200, {
                    "last_run_initialisation_time": initialised_s,
                    "last_run_modification_time": available_s - 60,
                    "last_run_availability_time": available_s,
                    "temporal_resolution_seconds": model.step_h * HOUR_S,
                    "update_interval_seconds": model.every_h * HOUR_S,
                }
        if request.path not in ("/v1/forecast", "/v1/ensemble"):
            return error(404, "Not Found")
        if self.key not in (None, request.parameters.get("apikey")):
            return error(400, "The supplied API key is invalid.")
        return self._forecast(request, **request.parameters)

    def _forecast(self, request, latitude, longitude, models, hourly, run=None, **rest):
        if models not in MODELS or (MODELS[models].members > 1) != (request.path == "/v1/ensemble"):
            return error(400, f"Cannot initialize MultiDomains from invalid String value {models} for key models")
        places = list(zip(map(float, latitude.split(",")), map(float, longitude.split(",")), strict=True))
        if any(abs(east) > 180 for _, east in places):
            return error(400, "Longitude must be in range of -180 to 180°.")
        if run and (request.path == "/v1/ensemble" or "start_date" in rest):
            return error(400, "Parameter 'run' most not be set")
        run_s, today_s = run and epoch(run), int(time.time()) // DAY_S * DAY_S
        if run and (run_s in self.missing or not self.runs_from_s <= run_s <= self.newest(models)[0]):
            if len(places) > 1:
                return 200, b"Unexpected error while streaming data: modelRunUnavailable(model: App.DomainRegistry)"
            return error(400, f"The requested model run is not available. Model: {models}, run: {run}Z")
        first_s = run_s or (epoch(rest["start_date"]) if "start_date" in rest else today_s)
        days = (epoch(rest["end_date"]) - first_s) // DAY_S + 1 if "end_date" in rest else int(rest["forecast_days"])
        if first_s + days * DAY_S > (run_s or today_s) + 16 * DAY_S:
            return error(400, "Parameter 'end_date' is out of allowed range")
        times, answers = np.arange(first_s, first_s + days * DAY_S, HOUR_S), []
        for index, (north, east) in enumerate(places):
            if MODELS[models].is_european and not (30 < north < 70 and -23 < east < 45):
                if models == "icon_eu":
                    return error(400, "No data is available for this location")
                answers.append({"latitude": np.nan, "longitude": np.nan, "utc_offset_seconds": 0})
                continue
            answer = {"latitude": round(north * 4) / 4, "longitude": round(east * 4) / 4, "utc_offset_seconds": 0}
            answer |= {"location_id": index} if index else {}
            answers.append(answer | self._hourly(models, hourly.split(","), times, run_s, north, rest))
            self.edit(request, answers[-1])
        return 200, json.dumps(answers if len(answers) > 1 else answers[0]).replace("NaN", "nan").encode()

    def _hourly(self, name, variables, times, run_s, north, options):
        model, is_unix = MODELS[name], options.get("timeformat") == "unixtime"
        series = {"time": times.tolist() if is_unix else np.datetime_as_string(times.astype("M8[s]"), "m").tolist()}
        units = {"time": "unixtime" if is_unix else "iso8601"}
        speed_unit, scale = ("m/s", 1) if options.get("wind_speed_unit") == "ms" else ("km/h", 3.6)
        for variable in variables:
            kind, height, days_old = _VARIABLE.fullmatch(variable).groups()
            lead_s, is_known = self._leads(name, times, run_s, int(days_old or 0))
            wind = self.skill * true_wind(times) + (1 - self.skill) * true_wind(times * 1.31)
            wind = np.abs(wind + 0.3 * np.sin((times - lead_s) / 7001 + times / 9001))
            if not run_s and not days_old:
                wind = np.where(times <= time.time(), true_wind(times), wind)
            values, unit = {
                "wind_speed": (wind * scale, speed_unit),
                "wind_direction": (np.full(len(times), 355.0), "°"),
                "temperature": (np.full(len(times), north / 2), "°C"),
                "surface_pressure": (_PRESSURE_HPA + lead_s / HOUR_S * _HPA_AN_HOUR, "hPa"),
            }[kind]
            if kind.startswith("wind") and int(height) not in model.heights:
                is_known, unit = np.zeros(len(times), bool), "undefined"
            for member in range(model.members):
                # The members stand in pairs about the control, 1 m/s and 10° to either side.
                side = (-1) ** member if member else 0
                shifted = {"wind_speed": np.abs(values + side * scale), "wind_direction": (values + 10 * side) % 360}
                key = f"{variable}_member{member:02}" if member else variable
                series[key] = np.where(is_known, shifted.get(kind, values).round(2), None).tolist()
                units[key] = unit
        return {"hourly_units": units, "hourly": series}

    def _leads(self, name, times, run_s, days_old):
        """How long before each time its run began, and whether there is a value."""
        model = MODELS[name]
        if run_s:
            return times - run_s, times - run_s <= model.length_h * HOUR_S
        every_s, step_s = model.every_h * HOUR_S, model.step_h * HOUR_S
        # An hour between two stored values is interpolated from two on either side.
        last_stored = np.where(times % step_s, times // step_s * step_s + 2 * step_s, times) if days_old else times
        lead_s = times - np.minimum((last_stored - days_old * DAY_S) // every_s * every_s, self.newest(name)[0])
        is_kept = times >= (self.previous_days_from_s if days_old else 0)
        return lead_s, is_kept & (lead_s <= model.length_h * HOUR_S)


@contextmanager
def running_open_meteo(tls=None):
    stand_in = StandIn()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            status, body, *more = stand_in.answer(Request(address.path, dict(parse_qsl(address.query))))
            content = body if isinstance(body, bytes) else json.dumps(body).encode()
            if status is None:  # not HTTP at all
                self.wfile.write(content)
                return
            self.send_response(status)
            for name, value in ({"Content-Length": len(content)} | (more[0] if more else {})).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        def handle_error(self, *arguments):
            if not isinstance(sys.exception(), OSError):  # a client that gave up
                super().handle_error(*arguments)

    with Server(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        stand_in.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield stand_in
        finally:
            stand_in.closing.set()
            server.shutdown()
