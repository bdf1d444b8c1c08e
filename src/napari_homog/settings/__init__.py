"""The one set of options and defaults that the library, the command and the plugin share."""

from .table import OPTIONS, Settings

__all__ = ["OPTIONS", "Settings"]
