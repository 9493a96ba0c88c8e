"""Where compiled code and verdicts on hardware are kept."""

import functools
import getpass
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs


@functools.cache
def cache_folder() -> Path | None:
    """The first usable one of: the folder that the user names, their cache folder, a private temporary one."""
    named = os.environ.get("GPUDSP_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    for choice in filter(None, (named, platformdirs.user_cache_dir("gpudsp"))):
        with suppress(OSError):
            if choice == named or os.path.isabs(choice):
                return _writable(Path(choice))
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = _writable(Path(tempfile.gettempdir(), f"gpudsp-{user}"))
        # The cache holds code, so in a shared place nobody else may be able to write to it.
        status = folder.lstat()
        if isinstance(user, str) or (status.st_uid == user and not status.st_mode & 0o022):
            return folder
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder
