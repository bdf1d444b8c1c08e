"""What a user should know about a number: why it may mislead, how badly, and what to do."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

Kind = Literal["input", "segmentation", "boundary", "method"]
Severity = Literal["serious", "caution", "info"]

SEVERITIES: tuple[Severity, ...] = ("serious", "caution", "info")
SERIOUS_ERROR = 0.05
"""A note is serious if the number may be further off than this."""


def flag(option: str) -> str:
    """The command's flag for a setting or a reading option."""
    return "-r" if option == "r" else "--" + option.replace("_", "-")


@dataclass(frozen=True)
class Remedy:
    """A change that each front end can word its own way, as a flag or as a control.

    `option` is a setting, a reading option, "volume", "slices", "overwrite", or "measure" for that command.
    `value` is as it would be typed, and empty for a switch. Unless it is `ready`, it only shows the form
    of what the user must fill in, such as DZ,DY,DX.
    """

    option: str
    value: str = ""
    ready: bool = True

    def as_flag(self) -> str:
        if self.option == "measure":
            return "napari-homog measure"
        return f"{flag(self.option)}{'=' if self.value.startswith('-') else ' '}{self.value}".rstrip()


@dataclass(frozen=True)
class Note(Mapping[str, Any]):
    """A remark on a result. It also reads as its JSON form: ``note["kind"]`` is ``note.kind``.

    Attributes
    ----------
    kind, severity
        What it is about, and whether it is "serious" (the number may be over 5% off), "caution" or "info".
    topic
        A short name that notes with one cause share, such as "seam".
    finding
        One short sentence that can stand alone.
    advice
        The rest. ``{remedy}`` stands for the front end's words for `remedy`.
    """

    kind: Kind
    severity: Severity
    topic: str
    finding: str
    advice: str = ""
    remedy: Remedy | None = None

    def worded(self, word: Callable[[Remedy], str]) -> str:
        """The whole note, with the remedy in the words of a front end."""
        advice = self.advice.replace("{remedy}", word(self.remedy)) if self.remedy else self.advice
        return f"{self.finding} {advice}".rstrip()

    @property
    def text(self) -> str:
        """The whole note, in the command's words."""
        return self.worded(Remedy.as_flag)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, which `from_dict` reads back."""
        names = ("kind", "severity", "text", "topic", "finding", "advice")
        return {name: getattr(self, name) for name in names} | {
            "remedy": dict(vars(self.remedy)) if self.remedy else None
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Note":
        remedy = Remedy(**saved["remedy"]) if saved["remedy"] else None
        return cls(
            saved["kind"], saved["severity"], saved["topic"], saved["finding"], saved["advice"], remedy
        )

    def __getitem__(self, name: str) -> Any:
        return self.to_dict()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.to_dict())

    def __len__(self) -> int:
        return len(self.to_dict())

    def __str__(self) -> str:
        return self.text


def ranked(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Each note once, the most serious first."""
    return tuple(sorted(dict.fromkeys(notes), key=lambda note: SEVERITIES.index(note.severity)))


def texts(notes: Iterable[Note]) -> tuple[str, ...]:
    """The `warnings` that go with these notes."""
    return tuple(note.text for note in ranked(notes))


def note_entries(notes: Iterable[Note]) -> dict[str, list[Any]]:
    """The entries "warnings" and "notes" of a JSON record."""
    notes = ranked(notes)
    return {"warnings": list(texts(notes)), "notes": [note.to_dict() for note in notes]}


def stored_notes(record: Mapping[str, Any], kind: Kind = "method") -> tuple[Note, ...]:
    """The notes of a JSON record. One of the first release has only texts, which become cautions."""
    if "notes" in record:
        return tuple(map(Note.from_dict, record["notes"]))
    return tuple(Note(kind, "caution", text, text) for text in record.get("warnings", ()))
