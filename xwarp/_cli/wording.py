"""The library's messages, in the terms of a command's flags."""

import re
from collections.abc import Collection

_PHRASES = {
    "rescale=False": "--no-rescale",
    "rescale=True": "--rescale",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
    "keep_incomplete=True": "--keep-incomplete",
    ".warp.split()": "--split",
    "For other times, give at=[...].": "In a table, set time_format=, such as 'excel'.",
    "subtract its first time": "pass --since-start",
}
_OPTION = re.compile(r"(?<![\w(='\"-])([a-z_]+)=(?!=)(?=(.?))")
_PYTHON = re.compile(r"\b(da|ds|fit|np|pandas)[.\[]\w|(?<= )\.[a-z_]+\(|\.warp\b")


def in_flags(message: str, flags: Collection[str]) -> str:
    """On one line. Advice that this command cannot follow is left out."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    if "--split" in flags:
        message = re.sub(r"\bby=(?=')", "split=", message)

    def flag_for(name: str) -> str:
        return "--" + name.replace("_", "-")

    def as_flag(found: re.Match[str]) -> str:
        flag = flag_for(found[1])
        return flag + ("" if found[2] in " ,." else " ") if flag in flags else found[0]

    def can_follow(text: str) -> bool:
        named = [flag_for(found[1]) for found in _OPTION.finditer(text)]
        return all(one in flags for one in named + re.findall(r"--[a-z][\w-]+", text))

    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", " ".join(message.split()))
    kept = [cause]
    for sentence in advice:
        clauses = re.split(r"(?<=,)(?= (?:or|with|as|for instance) )", sentence)
        while clauses and not (can_follow(text := "".join(clauses)) and not _PYTHON.search(text)):
            clauses.pop()
        if clauses:
            kept.append(re.sub(",$", ".", "".join(clauses)))
    return _OPTION.sub(as_flag, " ".join(kept))
