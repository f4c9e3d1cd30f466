"""Turns a validation error into one fault that a person can act on."""

from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher, get_close_matches
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

Location = tuple[int | str, ...]

NOT_TEXT = "should be text or a whole number"
_SHOWN_CHARACTERS = 80
_IN_PLAIN_WORDS = {
    "missing": "is required",
    "tuple_type": "should be a list, such as [1, 2]",
    "list_type": "should be a list",
    "model_type": "should hold keys and values",
    "dict_type": "should hold keys and values",
    "string_type": NOT_TEXT,
    "float_type": "should be a number, with no quotes",
    "int_type": "should be a whole number, with no quotes",
    "path_type": "should be a path in quotes",
}


class Fault(NamedTuple):
    code: str
    location: Location
    cause: str

    @property
    def field(self) -> str:
        return ".".join(shorten(str(part)) for part in self.location)

    def __str__(self) -> str:
        return f"`{self.field}`: {self.cause}" if self.location else self.cause


def shorten(text: str) -> str:
    """Fit a user's text into one line of a message."""
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:_SHOWN_CHARACTERS])
    return shown + "..." if len(text) > _SHOWN_CHARACTERS else shown


def nearest(word: str, known: Iterable[str]) -> str:
    word = word[:_SHOWN_CHARACTERS].lower()
    # Comparing sorted letters too finds the word with two letters swapped.
    return max(known, key=lambda name: _likeness(word, name) + _likeness(sorted(word), sorted(name)))


def looks_like(word: str, known: Iterable[str]) -> str | None:
    """The known word of which this one is probably a misspelling."""
    names = list(known)
    alike = [name for name in names if sorted(name) == sorted(word)] or get_close_matches(word, names, 1, 0.8)
    return alike[0] if alike else None


def _likeness(first: str | list[str], second: str | list[str]) -> float:
    return SequenceMatcher(None, first, second).ratio()


def first_fault(error: ValidationError, model: type[BaseModel]) -> Fault:
    """An unknown key comes first, since it often explains a missing one. The value at fault is never quoted."""
    faults = error.errors(include_url=False, include_input=False)
    fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    location = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return Fault("unknown_field", location, f"unknown key; {_advice(model, location)}")
    text = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").replace(" after validation", "")
    cause = _IN_PLAIN_WORDS.get(fault["type"], text.replace("Tuple should", "should").replace("String sh", "sh"))
    return Fault("missing_field" if fault["type"] == "missing" else "invalid_value", location, cause)


def _advice(model: type[BaseModel], location: Location) -> str:
    *section, key = (part for part in location if isinstance(part, str))
    paths = list(key_paths(model))
    siblings = [path[-1] for path in paths if list(path[:-1]) == section]
    misplaced = [path for path in paths if path[-1] == key]
    if misplaced and not looks_like(key, siblings):
        meant = ".".join(misplaced[0])
        return f"`{key}` belongs at the top level" if meant == key else f"did you mean `{meant}`?"
    return f"did you mean `{nearest(key, siblings or [path[-1] for path in paths])}`?"


def key_paths(annotation: Any) -> Iterator[tuple[str, ...]]:
    """Every key of a model and of the models within it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield (name,)
            yield from ((name, *path) for path in key_paths(field.annotation))
    else:
        for argument in get_args(annotation):
            yield from key_paths(argument)
