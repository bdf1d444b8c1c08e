"""Writing a file so that it is either whole or as it was."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from .damage import one_line

TEMPORARY_SUFFIX = ".partial"
_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into one line."""
    try:
        yield
    except OSError as error:
        # NumPy reports a short write without a number.
        if error.errno in _NO_ROOM or (error.errno is None and "written" in str(error)):
            cause, remedy = "the disk is full (no space left)", "free some space and repeat the same command"
        elif isinstance(error, PermissionError):
            cause, remedy = "permission denied", "close any program that has it open, or choose another place"
        else:
            cause, remedy = one_line(error.strerror or error).lower(), "choose another place"
        raise InputError(f"{path} cannot be written: {cause}; {remedy}.") from error


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces ``path`` only once all of it is on the disk. Links and modes stay."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name}.{os.urandom(4).hex()}{TEMPORARY_SUFFIX}")
    try:
        with writing(path):
            with temporary.open("xb") as stream:
                with suppress(OSError):  # There may be no file yet, or no modes on this file system.
                    shutil.copymode(target, temporary)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Create or replace a file; text is saved as UTF-8. A failure is an InputError and changes nothing."""
    with atomic_file(Path(path)) as stream:
        stream.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
