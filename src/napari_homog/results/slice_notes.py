"""The notes of many slices, boiled down."""

import dataclasses
from collections.abc import Sequence

from ..runtime.notes import Note, Remedy, ranked, stored_notes
from .rows import Record, solved

_MOST_NAMED = 5


def slice_notes(records: Sequence[Record]) -> tuple[Note, ...]:
    """The most serious note on each topic, with the slices it is about unless it is about all of them."""
    done, notes = solved(records), []
    topics: dict[str, dict[Note, list[int]]] = {}
    for record in done:
        for note in dict.fromkeys(stored_notes(record)):
            topics.setdefault(note.topic, {}).setdefault(note, []).append(record["index"])
    for slices in topics.values():
        notes += [note for note, indices in slices.items() if len(indices) == len(done)]
        if partial := ranked(note for note, indices in slices.items() if len(indices) < len(done)):
            first = partial[0]
            others = sorted({index for note in partial for index in slices[note]} - set(slices[first]))
            finding = f"{_named(slices[first]).capitalize()}: {first.finding}"
            advice = f"{first.advice} Likewise in {_named(others)}.".strip() if others else first.advice
            notes.append(dataclasses.replace(first, finding=finding, advice=advice))
    return ranked(notes)


def _named(indices: Sequence[int]) -> str:
    more = f" and {len(indices) - _MOST_NAMED} more" if len(indices) > _MOST_NAMED else ""
    return f"slice{'s' * (len(indices) > 1)} {', '.join(map(str, indices[:_MOST_NAMED]))}{more}"


def blocked_notes(records: Sequence[Record]) -> tuple[Note, ...]:
    """The advice to solve the volume, if most of these slices have a direction without a path."""
    done = solved(records)
    blocked = sum(any(record["blocked"]) for record in done)
    finding = f"No path crosses {blocked} of {len(done)} slices in at least one direction."
    advice = (
        "Pores that are cut off within a slice often connect through its neighbours: "
        "solve the whole stack with {remedy}."
    )
    note = Note("method", "serious", "blocked slices", finding, advice, Remedy("volume"))
    return (note,) if 2 * blocked > len(done) else ()
