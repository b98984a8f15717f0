"""What the names of columns mean."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from . import trackers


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
_WORKERS = _words("person people man staff tester engineer developer qa work working worked labor labour machine")
_WORK = re.compile(r"testers|test[\W_]*cases|(tests|cases)[\W_]*(run|executed)")
_EFFORT_UNIT = re.compile(r"(?<![a-z])(hours?|hrs?|h|minutes|days|weeks|months)(?![a-z])")
_OPENED = _words(
    "created creation create opened open opendate reported submitted filed found detected raised logged entered "
    "discovered creada creado creacion cree erstellt gemeldet criado criacao creazione envio abertura apertura"
)
_LATER = _words(
    "closed resolved fixed updated modified changed changeddate due last resolution fix repair deadline target "
    "close closure completed completion verified merged done spent estimate estimated solved finished"
)
# Parts of words for a date of change, resolution or deadline, in the languages of the trackers' tables.
_LATER_STEMS = re.compile(
    "updat|modif|chang|resol|resuel|risol|actualiz|atualiz|aktuali[sz]|aggiorn|bijgewerkt|gewijzigd|ander|erledig|gelost|"
    "geschlossen|fallig|cerrad|cierre|venc|fechad[oa]|fechament|conclu|chius|scaden|ferm|clotur|echeance|miseajour|gesloten|"
    "opgelost|zamkn|rozwiaz|termin|limite|обнов|измен|решен|закры|срок|заверш|исполнен|更新|解決|解决|完了|期限|关闭|截止|修改|수정|해결"
)
_GAPS = _words("if gap tbf interfailure inter between interarrival")
_UNIT_NAMES = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "wk": "week"}
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


class Meaning(NamedTuple):
    # time, date, count, part, effort, work (which may be effort), failure-time, gap, indicator, id or other
    role: str = ""
    cumulative: bool | None = None
    unit: str = ""
    label: str = ""  # of a component: the name without the words that say what is counted
    is_total: bool = False
    is_opening: bool = False  # of a date: when the bug was reported
    is_later: bool = False  # of a date: of a change, a resolution or a deadline
    is_mean: bool = False  # of a gap: the name is "MTBF", which may also be a period's mean
    may_be_gap: bool = False  # of a failure time: "time to failure" is used for both


def unit_of(word: str) -> str:
    """Such as "hours" for "hr"; "" if the word is no unit of time."""
    name = word.casefold().rstrip(".")
    name = name.removesuffix("s") or name
    return f"{name}s" if (name := _UNIT_NAMES.get(name, name)) in _UNITS else ""


def effort_unit(name: str) -> str:
    """Such as "days" for "tester days per week"; "" if the name says none."""
    return unit_of(found[1]) if (found := _EFFORT_UNIT.search(name[:200].casefold())) else ""


def is_fault_word(word: str) -> bool:
    return word.casefold().removesuffix("s") in _FAULTS


def _tokens(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return [token.removesuffix("s") or token for token in re.findall(r"[^\W_]+", bare.casefold())]


@functools.lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    found, field = _by_words(name), trackers.field_of(name)
    if field == "created":
        return found._replace(role="count" if found.role == "count" else "date", is_opening=True)
    is_later = field == "later" or bool(_LATER_STEMS.search(trackers.bare(name[:200]))) or found.role == "other"
    role = "id" if field == "id" and found.role not in ("count", "part") else found.role
    return found._replace(role=role, is_later=is_later, is_opening=found.is_opening and not is_later)


def _by_words(name: str) -> Meaning:
    remarks = re.compile(r"[(\[][^)\]]*[)\]]")
    everything = set(_tokens(re.sub(r"(?<=\w)\(s\)", "", name[:200])))  # a plural, not seconds
    words = set(_tokens(remarks.sub(" ", name[:200])))
    unit = next(filter(None, map(unit_of, [*sorted(_UNITS & everything), *sorted(everything - words)])), "")
    to_date = {"to", "date"} <= words
    cumulative = True if everything & _CUMULATIVE or to_date else False if everything & _PER_INTERVAL else None
    core = words - _FILLER - (_CUMULATIVE - {"cfc", "ctc"}) - ({"to", "date"} if to_date else set())

    if words & {"id", "key", "fn"} or (words and words <= {"number", "no", "nr", "index"}) or "#" in name[-1:]:
        return Meaning("id")
    if (
        "since" in words
        and words & {"last", "previou", "prev", "prior", "preceding"}
        and not words & (_LATER - {"last"})
    ):
        return Meaning("gap", unit=unit)
    if words & _LATER:
        return Meaning("other")
    if words & _GAPS or core in ({"mtbf"}, {"mttf"}):
        return Meaning("gap", unit=unit, is_mean=not words & _GAPS)
    if core in ({"ttf"}, {"time", "to", "failure"}, {"time", "to", "next", "failure"}) and not cumulative:
        return Meaning("failure-time", unit=unit, may_be_gap=True)
    if core == {"ft"} or ("time" in core and core & _FAULTS and not words & {"per", "count"}):
        return Meaning("failure-time", unit=unit)
    if core == {"indicator"}:
        return Meaning("indicator")
    if core & _EFFORT or ("hour" in core and core & {"person", "man", "staff", "cpu"}):
        return Meaning("effort", cumulative, unit)
    if not core & _FAULTS and ((core & _WORKERS and effort_unit(name)) or _WORK.search(name[:200].casefold())):
        return Meaning("work", cumulative)
    if core & {"date", "datum", "timestamp", "datetime", "fecha", "data", "дата", "日付", "日期"} or (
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
    names = [cell for cell in cells if isinstance(cell, str) and len(cell) < 60]
    return sum(meaning(name).role not in ("", "other", "part") or bool(trackers.field_of(name)) for name in names)


_AMOUNT = re.compile(r"(\d[\d.,]*) ?([^\W\d]+\.?)|([^\W\d]{3,})\.? ?(\d+)")


def amount(cell: object) -> tuple[str, str] | None:
    """The number and the unit in a cell such as "2.5 hours", "5 bugs" (whose unit is "") or "Week 3"."""
    if not isinstance(cell, str) or not (found := _AMOUNT.fullmatch(cell)):
        return None
    unit = unit_of(found[2] or found[3])
    return (found[1] or found[4], unit) if unit or (found[2] and is_fault_word(found[2])) else None
