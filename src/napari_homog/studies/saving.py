"""A result that is already solved, saved as the folder that its command would have written."""

import os
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import numpy as np

from ..imaging.survey import Planes
from ..phases.lazy_region import LazyRegion
from ..phases.segmentation import locate
from ..results.analysis import Analysis
from ..results.measurement import Measurement
from ..results.tile_map import TileMap
from ..runs.document import checksum, describe_job, describe_run
from ..runs.ledger import Ledger, checked_folder
from ..runs.outputs import FIELD_OUTPUTS, OUTPUTS, outcome_of, parse_outputs
from ..runs.store import Store
from ..runs.work import ignore
from ..runtime.progress import Progress
from .batch.folder import BatchFolder
from .batch.samples import Sample
from .batch.task import sample_head, sample_record, save_sample
from .map.api import describe_map
from .map.saving import map_files, save_map


def save_result(
    result: Analysis | Measurement | TileMap,
    image: Any,
    folder: str | os.PathLike[str],
    *,
    index: int | None = None,
    save: str | Iterable[str] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
) -> None:
    """`image` is the scan or the whole array that it came from, and `index` the slice of a 2D result."""
    place, planes, settings = checked_folder(folder, [image]), Planes(image), result.settings
    outputs = parse_outputs(save, OUTPUTS if isinstance(result, Analysis) else FIELD_OUTPUTS, folder)
    is_volume = len(result.region) == 3
    index = None if is_volume else index or 0
    digest = checksum(planes, lambda done: (progress or ignore)(done, "Saving"))
    if isinstance(result, Measurement):
        document: dict[str, Any] = describe_job(settings) | {"command": "measure"}
        with closing(Ledger(place, document, overwrite)) as ledger:
            start, stop = result.region[0] if index is None else (index, index + 1)
            part = range(start, stop) if stop - start < len(planes) else None
            sample = Sample(getattr(image, "name", "array"), slices=part, checksum=digest)
            batch = BatchFolder(ledger, document)
            batch.admit([sample], outputs, ignore)
            record = sample_record(sample_head(sample, image, settings, index), result)
            save_sample(record, result, outputs, ledger.stage)
            batch.add(sample, record, {})
            batch.publish(complete=True)
    elif isinstance(result, TileMap):
        document = describe_map(planes, settings, result.phases, result.edges, index)
        document["input"]["checksum"] = digest
        located = locate(image, settings, phases=result.phases, rgb=False, index=index)
        with closing(Ledger(place, document, overwrite)) as ledger:
            ledger.claim(map_files(outputs), [image])
            ledger.begin()
            save_map(
                ledger,
                document,
                result,
                LazyRegion(located.labels, result.region, np.dtype(np.uint8)),
                outputs,
            )
    else:
        document = describe_run(planes, settings, is_volume) | {"phases": result.phases.to_dict()}
        document["input"]["checksum"] = digest
        if is_volume:
            start, stop = result.region[0]
            whole = (start, stop) == result.phases.region[0]
            document["volume_slices"] = [0, len(planes)] if whole else [start, stop]
        with closing(Store(place, document, outputs, overwrite)) as store:
            outcome = outcome_of(result, index, outputs)
            outcome.record["version"] = document["version"]
            store.add(outcome)
            store.finish({}, ignore)
