"""Jobs on the workers of ``python -m scoop``. Nothing here starts SCOOP.

SCOOP's own waiting functions can't be relied on: after 2 s they declare healthy tasks lost and
repeat them, ``map_as_completed`` can then drop a result, and a dead worker hangs them. So the
origin never waits in them. It polls SCOOP's queue, and its own share of the jobs runs in a child
process so that it is always listening. Each worker also runs its job in a child, and sends a
heartbeat meanwhile. A job that is silent for too long goes back in the queue, and since the origin
works too, all jobs finish even if every worker and the broker die.
"""

import os
import pickle
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

from ..errors import EvaluationError, InputError
from . import interrupts
from .interface import JobSource
from .processes import WorkerProcess
from .scoop_sockets import patch_receiving, patch_sending

PORTS_WARNING = (
    "SCOOP listens on open, unauthenticated ports and runs what it is sent: "
    "use it on a trusted network only."
)
_HEARTBEAT_INTERVAL = 1.0
"""Seconds between a busy worker's heartbeats."""
_HEARTBEAT_TIMEOUT = 15.0
"""Seconds without a heartbeat after which a worker's job is given to another."""
_POLL_INTERVAL = 0.004
"""Seconds for which the origin waits for SCOOP's messages before it looks at its own job."""
_HEARTBEAT = "deap_idmoea heartbeat"

_workers: dict[str, WorkerProcess] = {}


def _on_worker(pool: str, function: bytes, ticket: str, job: bytes) -> bytes:
    """Run a job in this worker's child process. SCOOP gets only bytes, which it can send."""
    from scoop import _control
    from scoop._comm import Shutdown

    socket = _control.execQueue.socket
    patch_receiving(socket)
    patch_sending(socket)
    try:
        if pool not in _workers:
            while _workers:
                _workers.popitem()[1].close()
            _workers[pool] = WorkerProcess(pickle.loads(function))
        future = _workers[pool].submit(pickle.loads(job))
        while not (wait([future], _HEARTBEAT_INTERVAL).done or _workers[pool].has_finished(future)):
            socket.sendVariable(_HEARTBEAT, ticket)
            socket.pumpInfoSocket()
        return pickle.dumps((_workers[pool].result(future), None))
    except Shutdown:
        _workers[pool].close()
        os._exit(0)
    except Exception as error:
        known = isinstance(error, InputError | EvaluationError)
        return pickle.dumps((None, error if known else EvaluationError(f"on a worker: {error!r}")))


@dataclass
class _RemoteJob:
    job: Any
    future: Any
    last_heartbeat: float
    lost: bool = False


class ScoopPool:
    """A ``Pool`` of SCOOP's other workers, and one child process that takes the origin's share."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        import scoop
        import zmq

        self.size = scoop.SIZE
        self._scoop, self._queue = scoop, scoop._control.execQueue
        self._name, self._function = uuid.uuid4().hex, pickle.dumps(function)
        self._worker = WorkerProcess(function)
        # A lost job keeps its place here, so its worker gets no more work unless it answers.
        self._sent: dict[str, _RemoteJob] = {}
        self._broker_alive = True
        patch_receiving(self._queue.socket)
        patch_sending(self._queue.socket)
        self._queue.socket.socket.setsockopt(zmq.SNDTIMEO, 2000)
        print(PORTS_WARNING, file=sys.stderr, flush=True)

    def run(self, next_job: JobSource) -> Iterator[tuple[Any, Any]]:
        requeued: deque[Any] = deque()
        own: tuple[Any, Future[Any]] | None = None

        def pop_job() -> Any:
            return requeued.popleft() if requeued else next_job()

        while True:
            if own is None and (job := pop_job()) is not None:
                own = job, self._worker.submit(job)
            while self._broker_alive and len(self._sent) < self.size - 1:
                if (job := pop_job()) is None:
                    break
                if not self._send(job):
                    requeued.append(job)
            if own is None and not requeued and all(sent.lost for sent in self._sent.values()):
                return
            stopping = interrupts.is_pending()
            yield from self._receive(requeued)
            if own is not None and self._worker.has_finished(own[1]):
                (job, future), own = own, None
                yield job, self._worker.result(future)
            if stopping:  # only now, with every finished job handed over
                interrupts.check()

    def _send(self, job: Any) -> bool:
        import zmq
        from scoop import futures

        ticket = uuid.uuid4().hex
        future = futures.submit(_on_worker, self._name, self._function, ticket, pickle.dumps(job))
        try:
            self._queue.flush()
        except zmq.ZMQError:
            self._queue.movable.clear()
            future._delete()
            self._broker_alive = False
            return False
        self._sent[ticket] = _RemoteJob(job, future, time.monotonic())
        return True

    def _receive(self, requeued: deque[Any]) -> Iterator[tuple[Any, Any]]:
        from scoop._comm import Shutdown

        try:
            self._queue.socket._poll(1000 * _POLL_INTERVAL)
            self._queue.updateQueue()
        except Shutdown:  # a worker left, and took the broker with it
            self._broker_alive = False
        now = time.monotonic()
        for variables in self._scoop.shared.elements.values():
            if sent := self._sent.get(variables.pop(_HEARTBEAT, None)):
                sent.last_heartbeat = now
        for ticket, sent in list(self._sent.items()):
            if sent.future._ended():
                del self._sent[ticket]
                if not sent.lost:
                    yield sent.job, _unpacked(sent.future)
            elif not sent.lost and now - sent.last_heartbeat > _HEARTBEAT_TIMEOUT:
                sent.lost = True
                requeued.append(sent.job)
                print("A SCOOP worker is not answering; its job goes to another.", file=sys.stderr)

    def close(self) -> None:
        import zmq

        self._worker.close()
        socket = self._queue.socket
        if not socket.socket.poll(200, zmq.POLLOUT):
            # With the broker gone, SCOOP's shutdown would wait for it for ever.
            self._scoop.SHUTDOWN_REQUESTED = True
            socket.ZMQcontext.destroy(linger=0)


def _unpacked(future: Any) -> Any:
    if future.exceptionValue is not None:
        raise future.exceptionValue
    result, error = pickle.loads(future.resultValue)
    if error is not None:
        raise error
    return result
