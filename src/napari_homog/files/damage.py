"""One-line errors for files that cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import Cancelled, InputError, TooLargeError


class DamagedFileError(InputError):
    """A file cannot be read, whatever the options."""


def one_line(cause: object, limit: int = 160) -> str:
    """A library's complaint, short and printable."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(cause)).split()).rstrip(".")
    text = text or type(cause).__name__
    return text if len(text) <= limit else text[: limit - 3] + "..."


def damaged(name: str, cause: object) -> DamagedFileError:
    return DamagedFileError(f"{name} is damaged or truncated ({one_line(cause)}); copy or export it again.")


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a decoder raises into an InputError: on damaged bytes, that can be anything."""
    try:
        yield
    except (InputError, Cancelled, ModuleNotFoundError):
        raise
    except FileNotFoundError as error:
        raise DamagedFileError(f"{error.filename or name} does not exist; check the path.") from error
    except PermissionError as error:
        raise DamagedFileError(
            f"{name} cannot be read: permission denied; check its access rights."
        ) from error
    except MemoryError as error:
        raise TooLargeError(
            f"{name} does not fit in memory; if it is not damaged, crop or bin it."
        ) from error
    except Exception as error:
        raise damaged(name, error) from error
