"""Fields of a dataclass that cost time, and that few callers read."""

from typing import Any


class _Deferred:
    def __init__(self, default: Any) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self._default
        if callable(value := vars(instance)[self._name]):
            value = vars(instance)[self._name] = value()
        return value

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value


def deferred(default: Any) -> Any:
    """A field that may be given as a function, which is then called when the field is first read."""
    return _Deferred(default)
