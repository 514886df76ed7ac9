"""The names that grid operators give to wind and to the other sources of power."""

import re
import unicodedata

from galecast.files.cells.vocabulary import words_of

WIND = unicodedata.normalize(
    "NFKD",
    r"(?:on|off)shorewind|wind(?:(?:on|off)shore|power|energie|kraft\w*|strom)?|wnd|\w*eoli[ceqkn]\w*|eol|ruzgar|"
    r"(?:hav|land)?vind(?:kraft)?|tuul[ie]\w*|wiatr\w*|vetr\w+|veter\w*|vjet\w+|szel(?:eromu\w*)?|vejo|veja|"
    r"ветер|ветр\w*|вэс|вітер|вітр\w*|вес|αιολικ\w*|风电\w*|风力\w*|風力\w*|풍력\w*",
)
"""A pattern for words as `words_of` gives them."""
# Oil and water are left out: a turbine has those too, and no table of fuels has them alone.
_OTHER = unicodedata.normalize(
    "NFKD",
    r"nuclea\w+|nuc|nukleer|kern(?:energie|kraft)|karnkraft|ydin\w*|jadr\w+|thermal|thermique|termi[ckq]\w*|fossil\w*|"
    r"coal|lignite?|linyit|\w*kohle|charbon|carbone?|carvao|komur|wegiel|gas|gaz|erdgas|dogalgaz|[co]cgt|diesel|fioul|"
    r"hydro(?:power|electric)?|hydraulique|hidr[oa]\w*|idr[oi]\w*|wasserkraft|(?:vatten|vann)kraft|vesivoima|barajli|"
    r"solar\w*|solaire|sun|pv|photovolt\w+|fotovolt\w+|solkraft|aurinko\w*|gunes|zon|biomass\w*|biokutle|"
    r"geotherm\w+|jeotermal|火电|水电|核电|光伏|火力|水力|原子力|太陽光\w*|태양광|원자력|[атгс]эс",
)
_WIND, _OTHERS = (re.compile(rf"\b(?:{pattern})\b") for pattern in (WIND, _OTHER))


def names_wind(text: str) -> bool:
    return bool(_WIND.search(" ".join(words_of(text))))


def names_other_fuel(text: str) -> bool:
    return bool(_OTHERS.search(" ".join(words_of(text)))) and not names_wind(text)
