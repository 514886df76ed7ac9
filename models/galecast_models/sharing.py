"""One copy of a constant table, for all the sites that are alike."""

from weakref import WeakValueDictionary

from galecast_models.interface import Floats

_TABLES: WeakValueDictionary[tuple[tuple[int, ...], bytes], Floats] = WeakValueDictionary()


def shared(table: Floats) -> Floats:
    """An equal table, which must never be changed."""
    return _TABLES.setdefault((table.shape, table.tobytes()), table)
