"""How `Result` and `Analysis` show themselves."""

from ..solver import Result
from .analysis import Analysis
from .cells import by
from .text import describe_record, note_lines, tensor_lines


def as_text(shown: Result | Analysis) -> str:
    if isinstance(shown, Analysis):
        lines = describe_record(shown.record(), shown.phases)
    else:
        head = f"Method {shown.method}, {shown.boundary} boundary; {by(shown.shape)} blocks"
        lines = [head, "", *tensor_lines(shown.to_dict())]
    return "\n".join([*lines, *note_lines(shown.notes)])
