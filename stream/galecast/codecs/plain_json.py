"""JSON text in UTF-8, with or without a byte-order mark."""

from codecs import BOM_UTF8

from pydantic_core import from_json

from galecast.errors import Reason, Rejected


class PlainJson:
    """The wire format of any record that no other claims."""

    def claims(self, value: bytes) -> bool:
        return True

    def read(self, value: bytes) -> object:
        """The parser refuses nesting deeper than 200."""
        try:
            return from_json(value.removeprefix(BOM_UTF8).decode(), cache_strings="keys")
        except UnicodeDecodeError as error:
            raise Rejected(Reason.BAD_UTF8, f"byte {error.start} is not UTF-8") from None
        except ValueError as error:
            raise Rejected(Reason.BAD_JSON, f"Invalid JSON: {error}") from None
