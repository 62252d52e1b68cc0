"""The socket that the viewer listens on. It is taken first, so that a busy port shows at once."""

import errno
import os
import socket

from invasim.errors import InputError

HOST = "127.0.0.1"
_DEFAULT_PORTS = range(8765, 8785)


def listen(port: int | None) -> socket.socket:
    """Port 0 is any free one."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}.")
    for candidate in (*_DEFAULT_PORTS, 0) if port is None else (port,):
        try:
            return socket.create_server((HOST, candidate))
        except OSError as error:
            is_busy = error.errno == errno.EADDRINUSE
            cause = "it is already in use" if is_busy else os.strerror(error.errno or 0).lower()
    raise InputError(
        f"cannot serve on port {candidate}: {cause}. Choose another --port, or leave it out to "
        "take a free one."
    )
