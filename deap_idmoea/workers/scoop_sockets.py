"""Two monkey patches to the way that SCOOP uses its sockets."""

import contextlib
import sys
import threading
from collections import deque
from collections.abc import Iterator
from typing import Any


def patch_receiving(communicator: Any) -> None:
    """Make SCOOP read a task only when one is waiting.

    Unpatched, it takes a broadcast such as a heartbeat for a task, and blocks to read it.
    """

    def futures() -> Iterator[Any]:
        communicator.pumpInfoSocket()
        while communicator.direct_socket.poll(0) or communicator.socket.poll(0):
            if future := communicator._recv():
                yield future

    communicator.recvFuture = futures


def patch_sending(communicator: Any) -> None:
    """Make SCOOP send from its main thread only, since ZeroMQ's sockets are not thread-safe.

    Unpatched, another thread sends status reports on the same socket, which garbles messages. With
    this, the latest report waits for the main thread's next message, and goes with that.
    """
    socket = communicator.socket
    if "send_multipart" in vars(socket):
        return
    send, reports = socket.send_multipart, deque[Any](maxlen=1)

    def send_multipart(parts: Any, **options: Any) -> None:
        if threading.current_thread() is not threading.main_thread():
            reports.append(parts)
            return
        if reports:
            send(reports.pop())
        send(parts, **options)

    vars(socket)["send_multipart"] = send_multipart  # setattr would set a ZeroMQ option


def patch_status_reports() -> None:
    """Under ``python -m scoop``, apply :func:`patch_sending` before the first report can go."""
    scoop = sys.modules["scoop"]
    if not getattr(scoop, "IS_RUNNING", False):
        return
    from scoop import _control
    from scoop._comm import Communicator

    if _control.execQueue is not None:
        patch_sending(_control.execQueue.socket)
        return
    # A worker imports the script before it connects.
    report = Communicator._reportFutures

    def report_safely(communicator: Any) -> None:
        patch_sending(communicator)
        while True:
            with contextlib.suppress(RuntimeError):  # it reads queues that are being changed
                return report(communicator)

    Communicator._reportFutures = report_safely
