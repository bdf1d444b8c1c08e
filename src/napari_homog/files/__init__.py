"""Readers and writers. Each format's library is imported only when a file needs it."""

from .atomic import write_atomically
from .fields import SavedField
from .opening import SUFFIXES, open_image
from .options import ReadOptions
from .results import SavedResults, load_results
from .results_table import results_csv, spreadsheet_csv
from .scan import Scan
from .settings_file import load_settings, save_settings

__all__ = [
    "SUFFIXES",
    "ReadOptions",
    "SavedField",
    "SavedResults",
    "Scan",
    "load_results",
    "load_settings",
    "open_image",
    "results_csv",
    "save_settings",
    "spreadsheet_csv",
    "write_atomically",
]
