"""A small stack for the tests of runs."""

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

VOXEL = (2.0, 0.5, 0.25)


def grey_stack(count=8, shape=(20, 24), seed=0):
    """Two noisy phases, which differ from slice to slice."""
    random = np.random.default_rng(seed)
    bright = gaussian_filter(random.normal(size=(count, *shape)), (0.5, 2, 2), mode="wrap") > 0
    return (np.where(bright, 170, 60) + random.integers(0, 30, bright.shape)).astype(np.uint8)


def save_stack(path, stack):
    metadata = {"axes": "ZYX", "unit": "um", "spacing": VOXEL[0]}
    tifffile.imwrite(path, stack, imagej=True, resolution=(1 / VOXEL[2], 1 / VOXEL[1]), metadata=metadata)
    return path


def contents(folder):
    return {file.name: file.read_bytes() if file.is_file() else "folder" for file in folder.iterdir()}
