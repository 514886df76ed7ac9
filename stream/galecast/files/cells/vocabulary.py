"""The words that exports use in the names of their columns, in lower case and without accents."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """In lower case and without accents, split at punctuation, capitals and digits."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def names_day_or_hour(name: str) -> bool:
    return not (CALENDAR[2] | CALENDAR[3]).isdisjoint(
        word for word in words_of(name) if len(word) > 2 and word != "tag"
    )


def names_time(name: str) -> bool:
    return any(word in TIME or word.endswith(("date", "time", "stamp")) for word in words_of(name))


def _any_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


TIME = _any_of(
    "time timestamp date datetime stamp dt ts tmstamp utc epoch zeit datum dat uhrzeit zeitstempel zeitpunkt heure "
    "horodatage horodate fecha hora data ora tid tijd dato tarih saat czas 时间 日期 время дата"
)
CALENDAR = (
    _any_of("year yyyy yr jahr annee ano anno"),
    _any_of("month mo monat mois mes mese"),
    _any_of("day dd dy tag jour dia giorno"),
    _any_of("hour hr hh he hhmm stunde heure hora ora uur godzina"),
    _any_of("minute min minuto"),
    _any_of("second sec"),
)
START = _any_of("start starting begin beginning from von beginn anfang debut inicio desde inizio van fra")
END = _any_of("end ending to until bis ende fin hasta fine til valid target")
DAY_NUMBER = re.compile(r"(julian )?(day|tag|jour|dia|doy|jday|yday)( (no|nr|number|index|id|of year))?")
PERIOD = re.compile(
    r"((settlement|sett|trading|delivery|dispatch|time) ?)?"
    r"(period[eo]?|interval|sp|tp|isp|ptu|mtu|position|block|slot|half ?hour|quarter ?hour|viertelstunde)"
    r"( ?(id|no|nr|number|index))?"
)
BOOKKEEPING = _any_of("created updated modified inserted received exported lastchanged publish published")

NOT_MEASURED = _any_of(
    "min minimum max maximum std stddev stdev sd dev deviation var variance count counts counter status flag quality "
    "endvalue forecast forecasted predicted prediction pre pred prognose prognostiziert prevision prevista nwp "
    "expected est estimated theoretical theoretisch theorique ref reference 预测 理论"
)
PLAIN = _any_of(
    "active act actual measured meas real avg ava average mean ø mittel total tot sum net wind farm park plant site "
    "grid grd lv electrical export value abs absolute hub of de du del speed"
)
"""These say nothing against a column. Of two that fit, the one with fewer other words is taken."""
ENERGY = _any_of("energy energie energia ertrag")
TURBINE_COLUMN = re.compile(
    r"((wind )?turbine|wtg|wt|wec|wea|turb|station|unit|asset|device|system|instance|anlage|eolienne"
    r"|aerogenerador|风机\w*)( ?(id|name|no|nr|number|code))?|duid"
)
TURBINE_NAME = re.compile(r"(wtg|wt|wec|wea|t|tb|e|turbine|turb) \d+")
SAYS_TURBINE = re.compile(r"turb|\b(wtg|wt|wec|wea|eolienne|aerogenerador)|风机")
REGION_COLUMN = re.compile(
    r"((price|bidding|control|load|dispatch|map) ?)?"
    r"(region|area|zon[ea]|country|state|province|bzn|ba|respondent|tso|subsystem|gebiet|regelzone|land|pays|pais"
    r"|(wind ?)?(farm|park)|parc|parque|site(?= ?name))( ?(id|name|code))?"
)
REGION_NAME = re.compile(r"(bzn )?(dk|se|no|nsw|vic|qld|sa|tas|zone|zona|region|area|(wind ?)?(farm|park)) \d+")
SIGNAL_COLUMN = re.compile(
    r"((data|measuring) )?(signal|tag|variable|var|parameter|param|metric|channel|measure(ment)?|point|sensor|series|"
    r"item|attribute|field|kpi|messgro(ss|ß)e|kanal|name)( ?(id|name|path|code))?"
)
VALUE_COLUMN = re.compile(
    r"((avg|mean|float|double) )?(value|val|reading|quantity|(mess)?wert|valeur|valore?|waarde|verdi)"
)
UNIT_COLUMN = re.compile(r"((value|eng|engineering) )?(units?|uom|einheit|unite|unidad)( of measure(ment)?)?")
OTHER_SIGNAL = re.compile(r"\b(pre[a-z]+|humidity|density|rotor|rpm|pitch|yaw|torque|angle|index|id|unnamed)\b")
SHARE_NAME = re.compile(r"\b((capacity|load|production) ?factor|cf|normali[sz]ed|norm)\b")
"""Power as a share of capacity."""


class Role(NamedTuple):
    """How to know the column for one field of a reading."""

    setting: str
    quantities: tuple[str, ...]
    """That its unit may measure, the best first."""
    names: str
    """A pattern for its words, joined by spaces."""
    never: frozenset[str] = frozenset()
    only_exact: bool = False


ROLES = {
    "power_kw": Role(
        "power",
        ("power", "energy"),
        r"(act|active|real|wind)?power(out|output)?|pwr|(wirk)?leistung|puissance|poten[cz]i?a|vermogen|effekt|moc|"
        r"gucu?|p|pavg|patv|scadavalue|generation|electricity|output|production|produccion|prod|einspeisung|erzeugung|"
        rf"{'|'.join(sorted(ENERGY))}|\w*功率|мощность",
        _any_of(
            "reactive react re blindleistung reactiva apparent potential possible psble available avail availability "
            "limit limitation setpoint set sp demand curve factor rated nominal capacity installed lost loss losses "
            "curtailed curtailment cumulative today import consumption budget target solar pv price frequency freq "
            "voltage volt current cur cos phi temp temperature minutes hours 无功功率 预测功率 理论功率 "
            "prices preis prix precio preco prezzo prijs pris fiyat ptf lmp rrp cost revenue eur usd gbp tl "
            "load yuk tahmin netzlast verbrauch stromverbrauch consommation consumo demanda share ramp"
        ),
    ),
    "wind_speed": Role(
        "wind_speed",
        ("speed",),
        r"wi?nd ?(speed|spd|sp)|ws|wspd|wind|v ?wind|windgeschw\w*|vent|viento|velocidad|vento|windsnelheid|vind\w*|"
        r"hizi|\w*风速",
        _any_of(
            "direction dir direccion gust gusts turbulence rotor generator generation power richtung shear 预测风速"
        ),
    ),
    "wind_direction": Role(
        "wind_direction",
        ("angle",),
        r"wi?nd ?(direction|dir)|wd|wdir|wa|direction|direccion|windrichtung|windrichting|\w*风向",
        _any_of("relative rel nacelle nac yaw vane error 预测风向"),
    ),
    # A wrong guess at these two would change what the model learns, so only plain names count.
    "available_kw": Role("available", ("power",), r"available( capacity)?", only_exact=True),
    "limit_kw": Role("limit", ("power",), r"((power|export|curtailment) )?limit", only_exact=True),
}
