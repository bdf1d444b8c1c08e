"""From what a user names to a scan."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from .options import ReadOptions
from .scan import Scan

AnyPath = str | os.PathLike[str]


def open_image(path: AnyPath | Sequence[AnyPath], options: ReadOptions | None = None) -> Scan:
    """Open an image, a stack, a folder, pattern or list of slices, or a grid of diffusivities.

    Slices are read when they are asked for. The format is told from the content, then from the suffix.
    A missing, damaged, ambiguous or oversized file raises ``InputError``, which names the remedy.

    Examples
    --------
    >>> scan = open_image("series.ome.tif", ReadOptions(time=0))  # doctest: +SKIP
    >>> scan.shape, scan.pixel_size, scan.unit  # doctest: +SKIP
    ((5, 167, 439), (2.0, 0.5, 0.5), 'µm')
    """
    given = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not given or not all(map(os.fspath, given)):
        raise InputError("The path is empty; give a file, a folder of slices or a pattern like 'scan/*.tif'.")
    # abspath, unlike resolve, keeps the name and suffix of a link.
    paths = [Path(os.path.abspath(os.path.expanduser(each))) for each in given]  # noqa: PTH100, PTH111
    return Scan(Path(os.path.commonpath(paths)), options or ReadOptions(), paths if len(paths) > 1 else None)
