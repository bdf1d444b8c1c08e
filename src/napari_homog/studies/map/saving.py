"""The folder of a map."""

from collections.abc import Collection
from typing import Any

from ...results.drawing import render
from ...results.exports import file_names, save_fields
from ...results.fields import MAP_FIELDS
from ...results.saved import RESULTS_CSV
from ...results.table import depth_csv, map_csv, tiles_csv
from ...results.tile_map import TileMap
from ...runs.document import with_results
from ...runs.ledger import Ledger
from ...runs.work import Record

_TABLES = {RESULTS_CSV: map_csv, "tiles.csv": tiles_csv, "depth.csv": depth_csv}
_FIGURE = "map.png"


def map_files(outputs: Collection[str]) -> list[str]:
    return [*_TABLES, _FIGURE, *file_names({*outputs, *MAP_FIELDS})]


def map_document(document: Record, found: TileMap) -> Record:
    record = {"index": document["slice"], "name": document["input"]["name"], "version": document["version"]}
    return with_results(document, [record | found.to_dict()], {}, complete=True)


def save_map(
    ledger: Ledger, document: Record, found: TileMap, labels: Any, outputs: Collection[str]
) -> Record:
    """Write all its files, and return results.json."""
    from ...results.figures import draw_map

    whole = map_document(document, found)
    whole["fields"] = save_fields(
        found, labels, {*outputs, *MAP_FIELDS}, document, document["slice"], ledger.stage.joinpath
    )
    whole["files"] = map_files(outputs)
    contents: dict[str, Any] = {name: table(whole["results"][0]) for name, table in _TABLES.items()}
    ledger.publish(whole, contents | {_FIGURE: render(draw_map, found)})
    return whole
