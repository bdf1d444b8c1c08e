"""Readers and writers. Each format's library is imported only when a file needs it."""

from .opening import SUFFIXES, open_image
from .options import ReadOptions
from .scan import Scan

__all__ = ["SUFFIXES", "ReadOptions", "Scan", "open_image"]
