"""Writing a file so that a reader, or a crash, finds all of the old one or all of the new."""

import contextlib
import os
import stat
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """Replace the file at `path`, or at the end of its links. Raises `OSError`.

    A file that exists keeps its permissions. Only a process that is killed outright can leave the
    temporary file, `.jaxrel-*.tmp`, behind.
    """
    mode = None
    with contextlib.suppress(FileNotFoundError):
        mode = path.stat().st_mode
    if mode is not None and not stat.S_ISREG(mode):
        path.write_bytes(content)  # a pipe or a device must be written to, never replaced
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".jaxrel-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:  # `tempfile` would let only the owner read it
            if mode is not None:
                temporary.chmod(stat.S_IMODE(mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except BaseException:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make the new name outlast a power cut, on the systems that let a folder be synced."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
