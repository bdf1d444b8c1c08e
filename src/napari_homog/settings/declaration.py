"""What is declared once about an option, and how its default is told from the same value typed."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Option:
    """All that the command, the widget and the settings file know about one field.

    `form` is the placeholder of a flag's value, and empty for a switch. `choices` are offered in a list.
    `empty` says what leaving it out means, and `measuring` is what `measure` then takes instead.
    """

    name: str
    default: Any
    parse: Callable[[Any], Any]
    group: str
    form: str
    help: str
    choices: Sequence[str] = ()
    empty: str = ""
    measuring: Any = None

    @property
    def label(self) -> str:
        """The name beside its control."""
        return self.name if len(self.name) == 1 else self.name.replace("_", " ").capitalize()


class _DefaultText(str):
    """Equal to the same text typed, yet it remembers through copies and pickles that nobody chose it."""


class _DefaultValues(tuple):
    """As `_DefaultText`."""


def is_unset(value: Any) -> bool:
    """Whether this is a default that nobody gave."""
    return value is None or isinstance(value, _DefaultText | _DefaultValues)


def option(default: Any, parse: Callable[[Any], Any], group: str, form: str, help: str, **more: Any) -> Any:
    """A dataclass field with the rest of an `Option`."""
    if isinstance(default, str | tuple):
        default = _DefaultText(default) if isinstance(default, str) else _DefaultValues(default)
    declared = {"parse": parse, "group": group, "form": form, "help": help, **more}
    return dataclasses.field(default=default, metadata=declared)


def options_of(table: type) -> dict[str, Option]:
    """The declarations of a dataclass whose fields were made by `option`."""
    return {each.name: Option(each.name, each.default, **each.metadata) for each in dataclasses.fields(table)}
