"""Output that appears whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def is_standard_output(path: str | None) -> bool:
    return path in ("-", "/dev/stdout", "/dev/fd/1")


def same_file(first: str, second: str) -> bool:
    return os.path.realpath(first) == os.path.realpath(second)


@contextlib.contextmanager
def whole_file(path: str) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends well.

    A link keeps pointing at the result, and a replaced file keeps its permissions. Standard
    output, pipes and devices cannot be replaced, so they are written directly.
    """
    if is_standard_output(path):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    old = os.stat(path) if os.path.exists(path) else None
    if path.endswith(("/", os.sep)) or (old and not stat.S_ISREG(old.st_mode)):
        with open(path, "wb") as device:
            yield device
        return
    if old and not (os.access(path, os.W_OK) and old.st_mode & 0o222):
        raise OSError(errno.EACCES, "the file is read-only", path)

    target = Path(os.path.realpath(path))
    draft = target.with_name(f".fdpkit-{os.urandom(8).hex()}.part")
    try:
        with open(draft, "xb") as file:
            if old:
                _inherit(draft, old)
            yield file
            if old:  # a crash must not leave an empty file where the data was
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename == str(draft) or (error.errno and not error.filename):
            error.filename = path
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _inherit(draft: Path, old: os.stat_result) -> None:
    # Not every system, file system or user can set these.
    with contextlib.suppress(OSError, AttributeError):
        os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
    with contextlib.suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))
