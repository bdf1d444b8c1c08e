"""How results show themselves: printed, in a notebook, and plotted."""

from html import escape
from typing import Any

from ..runtime.notes import ranked
from ..solver import Result
from .analysis import Analysis
from .cells import by
from .measured_rows import largest_error, measurement_rows
from .measurement import Measurement
from .reports import describe_map, describe_measurement, map_rows
from .rows import axis_names, result_rows
from .text import NOTE_TITLES, describe_record, note_lines, tensor_lines
from .tile_map import TileMap

Shown = Result | Analysis | Measurement | TileMap


def as_text(shown: Shown) -> str:
    if isinstance(shown, Analysis):
        lines = describe_record(shown.record(), shown.phases)
    elif isinstance(shown, Measurement):
        lines = describe_measurement(shown.to_dict())[1:]
    elif isinstance(shown, TileMap):
        lines = describe_map(shown.to_dict(), shown.phases)
    else:
        head = f"Method {shown.method}, {shown.boundary} boundary; {by(shown.shape)} blocks"
        lines = [head, "", *tensor_lines(shown.to_dict())]
    return "\n".join([*lines, *note_lines(shown.notes)])


def as_html(shown: Shown) -> str:
    record = shown.record() if isinstance(shown, Analysis) else shown.to_dict()
    rows = {Measurement: measurement_rows, TileMap: map_rows}.get(type(shown), result_rows)(record)
    axes = axis_names(record)
    caption = f"{record['method']}, {record['boundary']} boundary; {by(record['shape'])}"
    lines = [
        f"<table><caption>{escape(caption)}</caption>",
        f"<tr><th></th>{''.join(f'<th>{a}</th>' for a in axes)}</tr>",
    ]
    for label, cells, about in rows:
        span = f' colspan="{len(axes)}"' * (len(cells) == 1)
        values = "".join(f"<td{span}>{escape(cell)}</td>" for cell in cells)
        lines.append(
            f'<tr title="{escape(about)}"><th style="text-align:left">{escape(label)}</th>{values}</tr>'
        )
    lines.append("</table>")
    if isinstance(shown, Measurement):
        lines.append(f"<p>{escape(largest_error(record))}</p>")
    lines += [
        f"<p><b>{NOTE_TITLES[note.severity]}</b>{escape(note.text)}</p>" for note in ranked(shown.notes)
    ]
    return "\n".join(lines)


def as_figure(shown: Shown, figure: Any) -> Any:
    from . import figures

    drawers: dict[type, Any] = {
        Analysis: figures.draw_result,
        Measurement: figures.draw_measurement,
        TileMap: figures.draw_map,
    }
    draw = drawers.get(type(shown), figures.draw_fields)
    figure = figures.NotebookFigure(figsize=draw.inches) if figure is None else figure
    draw(figure, shown)
    return figure
