"""The rows that are wanted, of a file that has others too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, listed, quoted
from galecast.files.formats.table import Body, Heading, Table
from galecast.files.series import Mask
from galecast.settings.files import TableSettings

_SITE_COLUMN = "site"


def wanted_rows(table: Table, site_id: str, settings: TableSettings, account: Account) -> Table:
    """Those that have the labels in `where`, and that are of this site."""
    setting = f"{account.section}.where"
    labels = {table.find(column, setting): label for column, label in settings.where.items()}
    sites = [heading for heading in table.headings if heading.text == _SITE_COLUMN and heading not in labels][:1]
    if not labels and not sites:
        return table

    def fetch(places: Sequence[int]) -> Body:
        body = table.fetch(sorted({*places, *(heading.place for heading in (*labels, *sites))}))
        for heading, label in labels.items():
            cells = body.columns[heading.place]
            if not (wanted := labelled(cells, label)).any():
                found = listed(distinct_labels(cells))
                raise InputError(f"{table.path}: {heading} has no {quoted(label)}: set {setting} to one of {found}")
            body = body.only(wanted, f"{heading} is not {quoted(label)}")
        return _of_site(table, body, sites[0], site_id) if sites else body

    return replace(table, fetch=fetch)


def distinct_labels(cells: Sequence[str]) -> list[str]:
    return sorted({cell.strip() for cell in set(cells)} - {""})


def labelled(cells: Sequence[str], label: str) -> Mask:
    same = {cell for cell in set(cells) if cell.casefold().split() == label.casefold().split()}
    return np.array([cell in same for cell in cells], bool)


def _of_site(table: Table, body: Body, heading: Heading, site_id: str) -> Body:
    cells = body.columns[heading.place]
    if len(names := distinct_labels(cells)) < 2:
        return body
    if site_id not in names:
        raise InputError(f"{table.path} has the sites {listed(names)}: name one of them with --site")
    return body.only(np.array([cell.strip() == site_id for cell in cells]), "of another site")
