"""From any shape that is known to a row for each time."""

from galecast.files.account import Account
from galecast.files.formats.table import Table
from galecast.files.shapes.day_rows import unstack_days
from galecast.files.shapes.signal_rows import spread_signals, with_unit_of_rows
from galecast.files.shapes.subset import wanted_rows
from galecast.settings.files import TableSettings


def reshape(table: Table, site_id: str, settings: TableSettings, account: Account) -> Table:
    """A table that already has that shape is not read here."""
    table = unstack_days(wanted_rows(table, site_id, settings, account), account)
    return spread_signals(table, settings, account) or with_unit_of_rows(table)
