"""What trackers call their columns and values. The words themselves are in the two tables beside this file."""

import functools
import re
import tomllib
import unicodedata
from pathlib import Path

# What APIs and converters put around a name: "fields.priority.name", "labels/0/name", "System.State", "(UTC)".
_WRAPPING = re.compile(
    r"^(fields?[./]|system\.|microsoft\.vsts\.\w+\.|custom\.)+"
    r"|([./\[]\d+\]?)?([./](name|title|value))?$| ?\((utc|gmt)[^)]*\)$",
    re.IGNORECASE,
)
_CUSTOM_FIELD = re.compile(r"[^()]{5,30} \((.+)\)")
_EXPLANATION = re.compile(r"\s*[(\[].*[)\]]$", re.DOTALL)  # "Status(Open/Closed)"
_MAY_BE_EXPLAINED = ("type", "status", "resolution", "severity", "priority")
_MAY_BE_CUSTOM = ("severity", "version", "later")
# "Defect Status", "Status of the bug", and Quality Center's BG_STATUS. A "Defect Type" is no type of report.
_QUALIFIER = re.compile(
    r"^(defect|bug|issue|ticket|incident|problem|fault|anomaly|current|final|bg)(['’]s)?([\W_]+|(?-i:(?=[A-Z])))"
    r"| of (the )?(defect|bug|issue)$",
    re.IGNORECASE,
)
_MAY_BE_QUALIFIED = ("id", "summary", "status", "resolution", "severity", "priority")
_SCOPE = re.compile(
    r"^\W*(type|kind|category|issue|status|state|resolution|closed|triage|[tckr])\s*(::|[:/_-])\s*", re.IGNORECASE
)
_RANK = re.compile(r"^\W*(priority|prio|severity|sev|p|s)\s*(::|[:/_-])\s*", re.IGNORECASE)
_NOTHING = frozenset(("0", "false", "no", "none", "null", "nan", "nat", "na", "0000000"))
_NUMBERED = re.compile(r"^\d+\s*[-.:]\s*")


def bare(text: str) -> str:
    """Without letter case, accents, spaces and punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())
    return letters or text.strip()


def _table(name: str) -> dict[str, dict[str, frozenset[str]]]:
    table = tomllib.loads(Path(__file__).with_name(name).read_text("utf-8"))
    return {
        group: {key: frozenset(bare(word) for word in words.split("|")) for key, words in entries.items()}
        for group, entries in table.items()
    }


@functools.cache
def _trackers() -> dict[str, dict[str, frozenset[str]]]:
    return _table("trackers.toml")


@functools.cache
def _meanings(group: str) -> dict[str, str]:
    """From a word to its key: among the names of all trackers' columns, or among one group of values."""
    groups = _trackers().values() if group == "names" else [_table("values.toml")[group]]
    return {word: key for entries in groups for key, words in entries.items() for word in words}


@functools.lru_cache(maxsize=4096)
def field_of(name: str) -> str:
    """The key in trackers.toml that a column's name stands under, or ""."""
    fields = _meanings("names")
    name = name[:100]
    found = fields.get(bare(name)) or fields.get(bare(_WRAPPING.sub("", name)), "")
    if not found and (custom := _CUSTOM_FIELD.fullmatch(name)) and fields.get(bare(custom[1])) in _MAY_BE_CUSTOM:
        return fields[bare(custom[1])]
    if not found and (explained := _EXPLANATION.sub("", name)) != name and field_of(explained) in _MAY_BE_EXPLAINED:
        return field_of(explained)
    if not found and (plain := fields.get(bare(_QUALIFIER.sub("", name)))) in _MAY_BE_QUALIFIED:
        return "" if plain == "id" and not name.lower().endswith(("id", "key")) else plain  # "bug number" may count
    # With a space it is a team's own column, for the pull request that mends a bug.
    return "" if found == "pull_request" and " " in name else found


def kind_of(value: str) -> str:
    """Of a type or a label: defect, other, pull_request, any; or "" if it is not known."""
    return _meaning("kind", value)


def outcome_of(value: str) -> str:
    """Of a resolution, a status or a label: duplicate, invalid, irreproducible, stands; or "" if it is not known."""
    meaning = _meaning("outcome", value)
    if not meaning and len(parts := re.split(r"\s*[-:(/]\s*|\s+", value.strip(" )"), maxsplit=1)) == 2:
        # "RESOLVED DUPLICATE", "Closed - Not a bug"
        return _meaning("outcome", parts[1]) if bare(parts[0]) in ("resolved", "closed", "verified") else ""
    return meaning


def state_of(value: str) -> str:
    """Of a status or a resolution: open, resolved (but not yet closed), closed; or "" if it is not known."""
    if state := _meaning("state", value):
        return state
    # "Duplicate" and "RESOLVED FIXED" are closed, but "Deferred" may not be.
    is_closed = outcome_of(value) if not _meaning("outcome", value) else outcome_of(value) != "stands"
    return "closed" if is_closed else ""


@functools.lru_cache(maxsize=4096)
def is_nothing(value: str) -> bool:
    """Whether a cell only says that there is no such date, link or flag."""
    return not value.strip("-–") or bare(value) in _NOTHING


def is_no_version(value: str) -> bool:
    return is_nothing(value) or bool(_meaning("version", value))


def is_severe(value: str) -> bool:
    """Of a priority, a severity or a label."""
    return bool(_meaning("severity", _RANK.sub("", value)))


def is_closing(name: str) -> bool:
    """Whether a column of this name says when, or whether, each report was closed."""
    return _dated_event(name) == "closing"


def is_last_change(name: str) -> bool:
    return _dated_event(name) == "change"


def is_ship_date(name: str) -> bool:
    """Whether a column of this name says when a version shipped."""
    return _dated_event(name) == "shipping"


def _dated_event(name: str) -> str:
    return _meaning("date", _QUALIFIER.sub("", _WRAPPING.sub("", name[:100])))


@functools.lru_cache(maxsize=4096)
def _meaning(group: str, value: str) -> str:
    meanings = _meanings(group)
    undecorated = re.sub(r":\w+:(?!:)", "", _SCOPE.sub("", _NUMBERED.sub("", value)))  # ":bug:" is an emoji's name
    return meanings.get(bare(value)) or meanings.get(bare(undecorated), "")
