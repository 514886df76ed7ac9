"""Decimals as Avro, Protobuf and Kafka Connect all write them."""

_MOST_BYTES, _MOST_PLACES = 64, 200


def scaled_decimal(digits: bytes, scale: int) -> float:
    """A big-endian integer in two's complement, over 10 to the `scale`. Raises `ValueError`."""
    if len(digits) > _MOST_BYTES or abs(scale) > _MOST_PLACES:
        raise ValueError("a decimal is too long")
    return float(f"{int.from_bytes(digits, signed=True)}e{-scale}")
