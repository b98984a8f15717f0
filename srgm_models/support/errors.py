"""The two ways in which a request can fail."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

OVERFLOW = "the model's numbers overflow at these times; check its parameters"


class InputError(ValueError):
    """The input is wrong; the message says where and why. Exit status 2."""


class ComputationError(RuntimeError):
    """The input is valid, but no trustworthy answer could be computed. Exit status 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    import difflib

    known = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    return f'did you mean "{known[nearest[0]]}"?' if nearest else "choose from " + ", ".join(known.values())


@contextmanager
def concerning(source: object) -> Iterator[None]:
    """Begin the message of an error raised inside with the file, or other source, that it is about."""
    try:
        yield
    except (InputError, ComputationError) as error:
        if source is not None and not str(error).startswith(f"{source}: "):
            error.args = (f"{source}: {error}",)
        raise
