"""The variables of a MATLAB 7.3 file, which is HDF5 with every array's axes reversed."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..limits import check_fits
from ..stored_axes import Index
from .hdf5 import check_storage, open_hdf5
from .hdf5_axes import text_of


class Variables:
    """`listed` has the name, the shape and the class of each, as ``scipy.io.whosmat`` gives them."""

    def __init__(self, path: Path) -> None:
        self._name, self._file = path.name, open_hdf5(path)
        self.listed: list[tuple[str, tuple[int, ...], str]] = []
        for name, item in self._file.items():
            if item is None or "MATLAB_class" not in item.attrs or item.attrs.get("MATLAB_empty"):
                continue
            if "MATLAB_sparse" in item.attrs:
                self.listed.append((name, (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1), "sparse"))
            elif isinstance(item, h5py.Dataset):
                self.listed.append((name, item.shape[::-1], text_of(item.attrs["MATLAB_class"])))

    def load(self, name: str, shape: tuple[int, ...]) -> Any:
        """A full array stays in the file, and is read as it is cut."""
        item = self._file[name]
        if isinstance(item, h5py.Dataset):
            check_storage(self._name, item)
            return _Reversed(item)
        from scipy import sparse

        check_fits(self._name, 8 * shape[0] * shape[1] + sum(part.nbytes for part in item.values()))
        values, rows = (item[part][()] if part in item else np.zeros(0, int) for part in ("data", "ir"))
        return sparse.csc_array((values, rows.astype(np.int64), item["jc"][()].astype(np.int64)), shape)

    def close(self) -> None:
        self._file.close()


class _Reversed:
    def __init__(self, dataset: Any) -> None:
        self._dataset, self.shape = dataset, dataset.shape[::-1]
        self.chunks = dataset.chunks and dataset.chunks[::-1]
        self.dtype = np.dtype(complex) if dataset.dtype.names == ("real", "imag") else dataset.dtype

    def __getitem__(self, index: Index) -> np.ndarray:
        return self._dataset[index[::-1]].T

    def close(self) -> None:
        if self._dataset:
            self._dataset.file.close()
