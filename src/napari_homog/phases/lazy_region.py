"""A region of a scan as an array that is read and treated only where it is indexed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.geometry import Box, box_shape


@dataclass(frozen=True)
class LazyRegion:
    """`read(box)` gives a box within the `region`. It takes integers and slices, as NumPy does."""

    read: Callable[[Box], NDArray]
    region: Box
    dtype: np.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return box_shape(self.region)

    @property
    def ndim(self) -> int:
        return len(self.region)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> NDArray:
        key = key if isinstance(key, tuple) else (key,)
        at = next((at for at, part in enumerate(key) if part is Ellipsis), len(key))
        rest = key[at + 1 :]
        key = (*key[:at], *[slice(None)] * (self.ndim - at - len(rest)), *rest)
        picked = [range(*ends)[part] for ends, part in zip(self.region, key, strict=True)]
        spans = [range(each, each + 1) if isinstance(each, int) else each for each in picked]
        shape = [len(each) for each in picked if isinstance(each, range)]
        if not all(spans):
            return np.empty(shape, self.dtype)
        values = self.read(tuple((min(span), max(span) + 1) for span in spans))
        values = values[tuple(slice(None, None, span.step) for span in spans)]
        return values.reshape(shape).astype(self.dtype, copy=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.asarray(self[...], dtype)
