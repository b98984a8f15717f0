"""What the names of columns mean."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = _words("second minute hour day week month year")
_TIME = _UNITS | _words("t time period interval sprint iteration elapsed woche tag monat zeit semaine jour mois semana")
_FAULTS = _words("fault failure bug defect error issue incident fc cfc fehler defaut erreur fallo errore")
_COUNT = _FAULTS | _words("count found detected opened new total")
_CUMULATIVE = _words("cumulative cumulated cum cumul accumulated running cfc ctc kumuliert")
_PER_INTERVAL = _words("new per fc daily weekly monthly e tc")
_FILLER = _words(
    "number num no nr n of the in observed reported discovered anzahl nombre de end ending index test testing"
)
_EFFORT = _words("effort e tc ctc aufwand")
_OPENED = _words("created creation opened open opendate reported submitted filed found detected")
_LATER = _words("closed resolved fixed updated modified changed changeddate due last resolution")
_GAPS = _words("if gap tbf interfailure inter between interarrival")


class Meaning(NamedTuple):
    role: str = ""  # time, date, count, part, effort, failure-time, gap, indicator, component, id or other
    cumulative: bool | None = None
    unit: str = ""
    label: str = ""  # of a component: the name without the words that say what is counted
    is_total: bool = False
    is_opening: bool = False  # of a date: when the bug was reported


def _tokens(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return [token.removesuffix("s") or token for token in re.findall(r"[^\W_]+", bare.casefold())]


@functools.lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    remarks = re.compile(r"[(\[][^)\]]*[)\]]")
    everything = set(_tokens(name[:200]))
    words = set(_tokens(remarks.sub(" ", name[:200])))
    unit = next((f"{unit}s" for unit in sorted(_UNITS & everything)), "")
    to_date = {"to", "date"} <= words
    cumulative = True if everything & _CUMULATIVE or to_date else False if everything & _PER_INTERVAL else None
    core = words - _FILLER - (_CUMULATIVE - {"cfc", "ctc"}) - ({"to", "date"} if to_date else set())

    if words & {"id", "key", "fn"} or (words and words <= {"number", "no", "nr", "index"}) or "#" in name[-1:]:
        return Meaning("id")
    if words & _LATER:
        return Meaning("other")
    if words & _GAPS:
        return Meaning("gap", unit=unit)
    if core == {"ft"} or ("time" in core and core & _FAULTS and not words & {"per", "count"}):
        return Meaning("failure-time", unit=unit)
    if core == {"indicator"}:
        return Meaning("indicator")
    if core in ({"component"}, {"component", "s"}, {"module"}, {"subsystem"}):
        return Meaning("component")
    if core & _EFFORT or ("hour" in core and core & {"person", "man", "staff", "cpu"}):
        return Meaning("effort", cumulative, unit)
    if core & {"date", "datum", "timestamp", "datetime"} or (
        words & _OPENED and words <= _OPENED | {"at", "on", "time", "ts", "t"} and not words <= _COUNT
    ):
        return Meaning("date", is_opening=bool(words & _OPENED))
    if core and core <= _TIME | {"execution", "calendar", "length", "duration"}:
        return Meaning("time", False if core & {"length", "duration"} else cumulative, unit)
    if (core & _COUNT or (cumulative and not core)) and core <= _COUNT | _PER_INTERVAL | _UNITS:
        return Meaning("count", cumulative, is_total="total" in core, is_opening=bool(words & _OPENED))
    if core & _FAULTS or everything & _CUMULATIVE:
        kept = [word for word in re.split(r"[\s_]+", name) if not set(_tokens(word)) <= _FAULTS | _CUMULATIVE]
        return Meaning("part", cumulative, label=" ".join(kept) or name)
    return Meaning(label=name)


def known_names(cells: Sequence[object]) -> int:
    """How many of the cells are names of columns that are understood."""
    roles = [meaning(cell).role for cell in cells if isinstance(cell, str) and len(cell) < 60]
    return sum(role not in ("", "other", "part") for role in roles)
