"""Where a mistake in a settings file is, and what would probably mend it."""

import re
import tomllib
from contextlib import suppress

Place = tuple[int | str, ...]
"""The keys that lead to a setting, and its position in any list."""

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')(?:\s*\.\s*(?:[\w-]+|"[^"]*"|'[^']*'))*"""
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_KEY})\s*\]\]?\s*(?:#.*)?")
_ASSIGNMENT = re.compile(rf"\s*({_KEY})\s*=\s*(.*)")
# The first whose pattern is in the line gives the fix. None repeats a value, which may be a secret.
_FIXES = (
    (r"^\s*(;|//)", "start a comment with #"),
    (r"[“”„‘’«»]", 'use straight quotes ("), which a word processor may have curled'),
    (r"^\s*\[[^\]=]*$", "close the table's name with ]"),
    (r"^\s*\[[^\"'=]*([\w-] +[\w-]|[^\x00-\x7f]|[/:])", 'put a name with spaces or accents in quotes: [sites."A b"]'),
    (r"^\s*[\w.-]+\s*:", "write = between a key and its value, and not a colon"),
    (r"^\s*[\w.-]+( +[\w.-]+)+\s*=", "join the words of the key with _, or put it in quotes"),
    (r"^\s*[\w.-]+(\s[^=]*)?$", "write the line as key = value"),
    (r"=\s*(#.*)?$", "give the key a value, or take the line out"),
    (r'=\s*"[^"]*\\', "put text that has backslashes in single quotes, or use / in a path"),
    (r"""=\s*("[^"]*|'[^']*)$""", "close the quotes"),
    (r"=\s*(True|TRUE|False|FALSE|[Yy]es|[Nn]o)\s*(#.*)?$", "write true or false, in lower case"),
    (r"=\s*(None|null)\s*(#.*)?$", "take the line out to leave the setting unset"),
    (r"""=\s*("[^"]*"|'[^']*'|\d*\.\d+)\s*,\s*\S""", "put a list in square brackets"),
    (r"=.*[,;]\s*(#.*)?$", "end the line with the value, and no comma or semicolon"),
    (r"=\s*-?\d+([, ']\d+)+(\.\d+)?\s*(#.*)?$", "write a number with a decimal point, and with no thousands mark"),
    (r"=\s*-?(\.\d+|\d+\.|0\d+)\s*(#.*)?$", "write a number with a digit on both sides of its point, and no extra 0"),
    (r"(?i)(_kw|_m|_speed|tude)\s*=\s*-?[\d.]+\s*[a-z°]", "write the number alone, in the unit that the key names"),
    (r"=\s*\{[^}]*:", "write = and not a colon inside braces"),
    (r"=\s*\{[^}]*$", "close the braces on the same line"),
    (r"=\s*\[[^\]]*$", "close the list with ]"),
    (r"=\s*[\[{]", "put each text in quotes, with a comma between the items"),
    (r"""=\s*[^\s"']""", 'put the value in quotes, as in step = "10min"'),
)


def syntax_mistake(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line, the parser's own words, and a likely fix."""
    lines = text.rstrip().split("\n")
    problem, _, where = str(error).rpartition(" (at ")
    number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", where)) else len(lines)
    if re.match("Cannot (overwrite|declare|redefine|mutate)|Duplicate", problem):
        return f"line {number}: {problem}. It is given twice: keep one"
    # An open list or quote is only noticed further down.
    number = _start_of_statement(lines, number)
    fix = next((fix for pattern, fix in _FIXES if re.search(pattern, lines[number - 1])), None)
    return f"line {number}: {problem}" + (f". Likely fix: {fix}" if fix else "")


def _start_of_statement(lines: list[str], number: int) -> int:
    """The line after the last at which all was well."""
    for start in range(number, 1, -1):
        with suppress(tomllib.TOMLDecodeError):
            tomllib.loads("\n".join(lines[: start - 1]) + "\n")
            return start
    return 1


def lines_of_keys(text: str) -> dict[Place, int]:
    """The line on which each table and key of a valid file first appears."""
    found: dict[Place, int] = {}
    table: Place = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.fullmatch(line):
            place = table = _keys_in(header[2])
            if header[1] == "[[":
                place = table = (*table, sum(other[:-1] == table for other in found))
        elif assignment := _ASSIGNMENT.fullmatch(line):
            place = (*table, *_keys_in(assignment[1]))
        else:
            continue
        for length in range(1, len(place) + 1):
            found.setdefault(place[:length], number)
    return found


def _keys_in(dotted: str) -> Place:
    return tuple(key.strip("\"'") for key in re.findall(r"""[\w-]+|"[^"]*"|'[^']*'""", dotted))
