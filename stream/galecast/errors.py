"""The failures that galecast explains, as opposed to bugs."""

from enum import StrEnum


class GalecastError(Exception):
    """A failure whose message is all that the user needs. The command line exits 1."""


class InputError(GalecastError, ValueError):
    """Bad input or settings. The command line exits 2."""


class SnapshotError(GalecastError):
    """Saved state that is damaged, or from a newer release."""


class Reason(StrEnum):
    """Why a record was rejected: the `reason` in the rejected topic and on `galecast_rejected_total`."""

    TOMBSTONE = "tombstone"
    TOO_LARGE = "too_large"
    BAD_UTF8 = "bad_utf8"
    BAD_JSON = "bad_json"
    UNKNOWN_SCHEMA = "unknown_schema"
    BAD_SCHEMA = "bad_schema"
    BAD_ENCODING = "bad_encoding"
    BAD_TIME = "bad_time"
    BAD_FIELD = "bad_field"
    FUTURE_TIME = "future_time"
    UNKNOWN_SITE = "unknown_site"
    UNKNOWN_TURBINE = "unknown_turbine"
    WRONG_PARTITION = "wrong_partition"
    SITE_STOPPED = "site_stopped"
    POWER_OUT_OF_RANGE = "power_out_of_range"
    OFF_GRID = "off_grid"
    TOO_LATE = "too_late"
    CONFLICT = "conflict"
    OVER_LIMIT = "over_limit"
    INTERNAL_ERROR = "internal_error"


class Rejected(InputError):
    """One message was refused, and changed nothing."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.reason}: {self.detail}"
