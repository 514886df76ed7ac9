"""Kafka's Maven artifacts, fetched once and checked against pinned sums."""

import base64
import hashlib
import os
import ssl
import time
import urllib.request
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException, InvalidURL
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple, Self
from urllib.error import HTTPError, URLError
from urllib.parse import unquote

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from galecast.broker.cache import BrokerUnavailable, cache_directory

_CONNECTIONS = 4
_TIMEOUT_S = 30
_PAUSES_S = (1, 4, 10)  # before each further try of a download
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class Jar(NamedTuple):
    sha256: str
    coordinates: str
    """`group:artifact:version`."""

    @property
    def repository_path(self) -> str:
        group, artifact, version = self.coordinates.split(":")
        return f"{group.replace('.', '/')}/{artifact}/{version}/{artifact}-{version}.jar"

    @property
    def file(self) -> Path:
        return cache_directory() / "jars" / Path(self.repository_path).name

    def is_cached(self) -> bool:
        return self.file.is_file() and hashlib.sha256(self.file.read_bytes()).hexdigest() == self.sha256


class Repository(NamedTuple):
    """A Maven repository. Its login is kept out of its address, which errors may repeat."""

    url: str
    authorization: str | None

    @classmethod
    def at(cls, url: str) -> Self:
        scheme, _, rest = url.rstrip("/").partition("://")
        login, _, place = rest.rpartition("@")  # a password may hold any character
        if scheme not in ("http", "https", "file") or not place:
            raise BrokerUnavailable(
                "GALECAST_MAVEN_REPOSITORY must be a URL that starts with https://, http:// or file://"
            )
        if not login or scheme == "file":
            return cls(f"{scheme}://{rest}", None)
        return cls(f"{scheme}://{place}", f"Basic {base64.b64encode(unquote(login).encode()).decode()}")

    def request(self, jar: Jar) -> urllib.request.Request:
        request = urllib.request.Request(f"{self.url}/{jar.repository_path}")
        if self.authorization:
            request.add_unredirected_header("Authorization", self.authorization)
        return request


def kafka_jars() -> list[Jar]:
    lines = files(__package__).joinpath("jars.txt").read_text().splitlines()
    return [Jar(*line.split()) for line in lines if not line.startswith("#")]


def class_path(jars: Sequence[Jar]) -> str:
    """Java's class path for these jars, after fetching any that are missing or damaged."""
    if missing := [jar for jar in jars if not jar.is_cached()]:
        _fetch_all(missing)
    return os.pathsep.join(str(jar.file.absolute()) for jar in jars)


def _fetch_all(jars: Sequence[Jar]) -> None:
    from jgo.constants import MAVEN_CENTRAL_URL  # slow to import, and seldom needed

    repository = Repository.at(os.environ.get("GALECAST_MAVEN_REPOSITORY", MAVEN_CENTRAL_URL))
    columns = ("Fetching Apache Kafka", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with (
        Progress(*columns, console=Console(stderr=True), transient=True) as progress,
        ThreadPoolExecutor(_CONNECTIONS) as pool,
    ):
        list(progress.track(pool.map(lambda jar: _fetch(repository, jar), jars), total=len(jars)))


def _fetch(repository: Repository, jar: Jar) -> None:
    try:
        content = _download(repository.request(jar))
        if hashlib.sha256(content).hexdigest() != jar.sha256:
            raise BrokerUnavailable(f"{jar.coordinates} does not match its pinned SHA-256 sum, and was not kept")
        jar.file.parent.mkdir(parents=True, exist_ok=True)
        partial = jar.file.with_suffix(f".{uuid.uuid4().hex}")  # another process may be fetching it too
        partial.write_bytes(content)
        partial.replace(jar.file)
    except (OSError, HTTPException, ValueError) as error:
        raise BrokerUnavailable(
            f"cannot fetch {jar.coordinates} ({error}); GALECAST_MAVEN_REPOSITORY can name a mirror"
        ) from None


def _download(request: urllib.request.Request) -> bytes:
    pauses_s = list(_PAUSES_S)
    while True:
        try:
            with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
                return bytes(response.read())
        except (OSError, HTTPException) as error:
            if not pauses_s or not _may_pass(error):
                raise
        time.sleep(pauses_s.pop(0))


def _may_pass(error: Exception) -> bool:
    if isinstance(error, HTTPError):
        return error.code in _PASSING_STATUSES
    cause = error.reason if isinstance(error, URLError) else error
    return not isinstance(cause, ssl.SSLCertVerificationError | FileNotFoundError | InvalidURL)
