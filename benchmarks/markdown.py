"""Tables that can be pasted into the docs."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The first column is text, and the rest are numbers."""
    rule = "|---|" + "--:|" * (len(header) - 1)
    head, *body = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
    return "\n".join((head, rule, *body))
