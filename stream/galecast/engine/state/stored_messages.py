"""A decoded message as it is stored: its kind, a space, and its JSON."""

from typing import get_args

from galecast.messages.inputs import Message

_BY_KIND: dict[bytes, type[Message]] = {model.kind.encode(): model for model in get_args(Message)}


def pack_message(message: Message) -> bytes:
    return b"%b %b" % (message.kind.encode(), message.to_json())


def unpack_message(stored: bytes) -> Message:
    """Raises `LookupError` or `ValueError`. A release that tightens a rule must migrate what the rule would refuse."""
    kind, _, text = stored.partition(b" ")
    return _BY_KIND[kind].model_validate_json(text)
