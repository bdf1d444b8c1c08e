"""Readers and writers. Each format's library is imported only when a file needs it."""

from .atomic import write_atomically
from .formats.table import SUFFIXES
from .opening import open_image
from .options import READ_OPTIONS, ReadOptions
from .paths import can_open
from .scan import Scan
from .settings_file import load_settings, save_settings
from .voxel_size import voxel_notes

__all__ = [
    "READ_OPTIONS",
    "SUFFIXES",
    "ReadOptions",
    "Scan",
    "can_open",
    "load_settings",
    "open_image",
    "save_settings",
    "voxel_notes",
    "write_atomically",
]
