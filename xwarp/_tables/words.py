"""What a cell looks like, and what a column's name says of it."""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
SECONDS_IN = {
    name: seconds
    for seconds, names in {
        1e-6: "us μs",
        1e-3: "ms msec",
        1.0: "s sec secs second seconds",
        60.0: "m min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
        604800.0: "w wk week weeks",
    }.items()
    for name in names.split()
}
_BLANKS = {"", "-", "--", "–", "—", ".", "..", "?", "\\n"}
MISSING = _BLANKS | {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing"}
NUMBER = {
    mark: re.compile(
        rf"[+\-−]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’\u00a0\u202f]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+\-−]?\d+)?|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}

# The parts of a date, by the names of their columns.
DATE_PARTS = {
    name: part
    for part, names in {
        "year": "year yr yyyy yy",
        "month": "month mo mon mm",
        "day": "day dy dd",
        "doy": "doy jday yday",
        "hour": "hour hr hh",
        "minute": "minute min mi mn",
        "second": "second sec ss",
    }.items()
    for name in names.split()
}


def _vocabulary(text: str) -> set[str]:
    return set(text.split())


_TIME_WORDS = _vocabulary(
    "time t x tp timepoint timestamp datetime date elapsed age visit doy year years month months "
    "week weeks wk day days hour hours minutes seconds zeit datum temps tiempo fecha tempo tijd"
)
_COUNTERS = _vocabulary("cycle frame index idx row record scan point no nr num n obs id unnamed")
_LABELS = _vocabulary("id name label curve subject well trial patient participant site station")
_SURE_SUMMARIES = _vocabulary(
    "mean average avg median total totals sum stdev stddev std annual "
    "mittelwert summe moyenne promedio"
)
_SUMMARIES = _SURE_SUMMARIES | _vocabulary("sd se sem cv var min max minimum maximum n count ann")
_UNIT = (
    r"(?:[nμumcdhkMG]?(?:m|s|g|V|A|N|Nm|W|J|Pa|Hz|[lL]|mol|M|K|S|T|AU|bar|Ω|rad)"
    r"|°\s?[CF]?|(?i:deg\w* ?[CF]?|min|h|d|day|yr|ft|in|lb|mmHg|cfs|ppm|ppb|rpm|bpm|counts?"
    r"|a\.?u\.?|od|rfu)|%|1)(?:\^?-?\d)?"
)
_UNITS = re.compile(rf"{_UNIT}(?:[ /*·.]{_UNIT})*")
_TIMELIKE = re.compile(
    rf"[+\-−]?[.,]?\d.*|{MONTH}\b.*|(?:mon|tue|wed|thu|fri|sat|sun)\w*\W+\w.*\d.*|q[1-4]\W?\d{{4}}"
    r"|[^\W\d_]+[\W_]{0,3}\d+(?:[.,]\d+)?\s?[^\W\d]*",
    re.IGNORECASE,
)


class Kind(IntEnum):
    MISSING = 0
    WORD = 1
    TIME = 2  # or anything else that is a number with something attached
    NUMBER = 3


def kind(text: str) -> Kind:
    if text.casefold() in MISSING:
        return Kind.MISSING
    if is_number(text):
        return Kind.NUMBER
    return Kind.TIME if _TIMELIKE.fullmatch(text) else Kind.WORD


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in NUMBER.values())


def is_time(text: str) -> bool:
    """Unlike "s1", which is more likely a name, "Week 1" is one."""
    prefix = re.match(r"[^\W\d_]*", text)
    word = prefix[0].casefold() if prefix else ""
    known = word in _TIME_WORDS or word in ("", "d", "w", "h", "q") or re.fullmatch(MONTH, word)
    return kind(text) >= Kind.TIME and bool(known or re.search(r"\d\W\w+\W\d", text))


def is_plain_datum(text: str) -> bool:
    return is_number(text) or bool(re.match(r"\d+[/.\-:]\s?\w+([/.\-:]\s?\d|$)", text))


def shape(text: str) -> str:
    """The same for "Week 1" and "Day 10", and for all numbers."""
    return "9" if is_number(text) else re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text))


def stem(name: str) -> str:
    """The same for "run1" and "Run 12"."""
    return re.sub(r"[\W_]*\d+$", "", key(name))


def visible(text: str) -> str:
    """The same for all texts that look the same."""
    shown = (
        letter
        for letter in unicodedata.normalize("NFKC", text)
        if unicodedata.category(letter) != "Cf"
    )
    return " ".join("".join(shown).split())


def key(name: str) -> str:
    return visible(name.replace("_", " ")).casefold()


def _words(name: str) -> list[str]:
    """Without a unit in brackets."""
    bare = re.sub(r"[(\[].*", "", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return re.findall(r"[^\W\d_]+", key(bare))


def names_time(name: str, numbered: bool = False) -> bool:
    """ "day 2" may well be a curve, so it counts only if `numbered`."""
    found = _words(name)
    if not numbered and re.search(r"\d", re.sub(r"[(\[,].*", "", name)):
        return False
    if any(len(word) > 1 and word in _TIME_WORDS for word in found):
        return True
    return bool(found and found[0] in ("t", "x") and (numbered or set(found[1:]) <= {*SECONDS_IN}))


def date_part(name: str) -> str | None:
    return DATE_PARTS.get(key(name).lstrip("# ").replace("day of year", "doy"))


def date_parts(names: Sequence[str]) -> list[str | None]:
    """After an hour, "mm" is the minute."""
    parts = [None, *map(date_part, names)]
    return ["minute" if pair == ("hour", "month") else pair[1] for pair in pairwise(parts)]


def names_counter(name: str) -> bool:
    return set(_words(name)[-1:]) <= _COUNTERS and (not name or not is_number(name))


def names_label(name: str) -> bool:
    return bool(_LABELS.intersection(_words(name)))


def names_summary(name: str, surely: bool = False) -> bool:
    """Max may be a child and SE a country, so those do not count `surely`."""
    return bool((_SURE_SUMMARIES if surely else _SUMMARIES).intersection(_words(name)))


def spread_of(name: str) -> str | None:
    """For a name such as "control SD", the key of "control"."""
    found = re.fullmatch(r"(.+?)\W+(sd|se|sem|std|stdev|err|error)\W*", key(name))
    return found[1] if found else None


def names_temperature(name: str) -> bool:
    return bool({"temp", "temperature", "temperatur"} & {*_words(name)} or "°" in name)


def unit_in(text: str) -> str | None:
    """The unit that a cell is, or None."""
    if re.fullmatch(r"\[.*\]|\(.*\)", text):
        return text[1:-1].strip()
    return text if _UNITS.fullmatch(unicodedata.normalize("NFKC", text)) else None


def name_and_unit(title: str) -> tuple[str, str | None]:
    """For "Time [h]", "Time" and "h". What is no known unit stays a part of the name."""
    found = re.fullmatch(r"(.+?)\s*[(\[]\s*([^\d\s].*?)\s*[)\]]", title)
    if found and (unit_in(found[2]) or found[2].casefold() in SECONDS_IN):
        return found[1], found[2]
    return title, None


def is_time_unit(text: str) -> bool:
    bare = key(text.strip("[]()"))
    return bare in SECONDS_IN or bool(
        re.fullmatch(r"units?:?|ts|utc|y(ea)?rs?|months?|%|[ymdhs\W]{5,}", bare)
    )


def safe_name(name: str, spaces: bool = True) -> str:
    """One that NetCDF takes. Those of coordinates cannot have spaces either."""
    safe = re.sub(r"[/\x00-\x1f]" if spaces else r"[/\s\x00-\x1f]+", "_", name.strip())
    return re.sub(r"^(?=[^\w\x80-\U0010ffff])", "_", safe)
