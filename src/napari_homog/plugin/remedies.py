"""What a click on a note's remedy does."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from napari.layers import Layer

from ..files import READ_OPTIONS, ReadOptions, open_image
from ..runtime.notes import Remedy
from ..settings import OPTIONS
from .items import WHOLE_VOLUME
from .reader import scan_layer
from .source import LayerSnapshot

if TYPE_CHECKING:
    from .controller import Controller


def action_for(remedy: Remedy, bench: "Controller") -> tuple[str, Callable[[], None]] | None:
    """The text of a button and what it does, or None if the panel has no way."""
    name, form = remedy.option, bench.form
    control = form.slices if name == "slices" else form.controls.get(name)
    if name == "measure":
        return "Measure", bench.measure
    if name == "map":
        return "Map", bench.map_tiles
    if name == "volume":
        return "Apply", partial(_solve_volume, bench)
    if name in OPTIONS and remedy.ready and remedy.value:
        return "Apply", partial(_set, bench, remedy)
    if control is not None:
        return "Set…", partial(bench.panel.point_at, control)
    if name in READ_OPTIONS and remedy.ready and bench.inputs.present and bench.inputs.source().origin:
        return "Reopen", partial(_reopen, bench, bench.inputs.source(), remedy)
    return None


def _solve_volume(bench: "Controller") -> None:
    bench.panel.scope.value = WHOLE_VOLUME
    bench.solve()


def _set(bench: "Controller", remedy: Remedy) -> None:
    """If the note was about a result, that is brought up to date as well."""
    again = bench.repeat if bench.display.record else bench.refresh
    if remedy.option == "region":
        bench.inputs.set_region(remedy.value)
    else:
        bench.form.set_text(remedy.option, remedy.value)
    again()


def _reopen(bench: "Controller", source: LayerSnapshot, remedy: Remedy) -> None:
    assert source.origin is not None
    options = ReadOptions.from_dict(source.origin.options | {remedy.option: remedy.value or True})
    layer = Layer.create(*scan_layer(open_image(source.origin.paths, options)))
    bench.inputs.choose(bench.viewer.add_layer(layer))
