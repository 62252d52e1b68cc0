"""What a command does to its own process to be quick. None of it is done to a user's process.

docs/performance.md gives what each saves.
"""

import atexit
import gc
import io
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 400_000  # Python would spend seconds searching imports for garbage

_is_ours = False


def is_ours() -> bool:
    return _is_ours


def take_over() -> None:
    global _is_ours
    _is_ours = True
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows takes only one code page
        sys.stdout.reconfigure(errors="backslashreplace")
