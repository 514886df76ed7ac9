"""Several workers' metrics as one scrape."""

import re
from collections.abc import Mapping

_FAMILY = re.compile(rb"^(# HELP (\w+) .*\n# TYPE .*\n)", re.MULTILINE)
_SAMPLE = re.compile(rb"^(\w+)(?:\{|(?= ))", re.MULTILINE)


def merge_scrapes(scrapes: Mapping[int, bytes]) -> bytes:
    """Each series gains the label `worker`. A family's lines must stay together, under one head."""
    families: dict[bytes, list[bytes]] = {}
    for number, scrape in scrapes.items():

        def labelled(found: re.Match[bytes], number: int = number) -> bytes:
            return b'%b{worker="%d"%b' % (found[1], number, b"," if found[0].endswith(b"{") else b"}")

        _, *parts = _FAMILY.split(scrape)
        for head, name, samples in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            families.setdefault(name, [head]).append(_SAMPLE.sub(labelled, samples))
    return b"".join(part for family in families.values() for part in family)
