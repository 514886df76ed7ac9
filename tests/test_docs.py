"""The docs point only at things that exist."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The folders that each page's paths may start from.
PATH_BASES = {
    "docs/development.md": [".", "stream/galecast", "models/galecast_models"],
    "docs/forecaster.md": [".", "models/galecast_models/tlgp"],
    "docs/models.md": ["."],
}
PATH = re.compile(r"`([\w.-]+/[\w./-]*|[\w-]+\.(?:py|toml|txt))`")


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    found = set()
    for heading in re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE):
        slug = re.sub(r"[^\w -]", "", re.sub(r"\]\(.*?\)", "", heading).lower()).replace(" ", "-")
        found.add(next(name for name in (slug, *(f"{slug}-{n + 1}" for n in range(len(found)))) if name not in found))
    return found


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_resolves(page):
    links = [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if not re.match(r"\w+:", link)]
    assert [link for link in links if not resolves(page, link)] == []


@pytest.mark.parametrize(("page", "bases"), PATH_BASES.items(), ids=list(PATH_BASES))
def test_every_source_path_exists(page, bases):
    paths = PATH.findall(prose(ROOT / page))
    assert paths
    assert [path for path in paths if not any((ROOT / base / path).exists() for base in bases)] == []
