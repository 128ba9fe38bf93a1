"""Runs jobs in worker processes on this machine.

The workers are loky's: fresh interpreters that never import the caller's script. So a script needs
no ``if __name__ == "__main__"``, and a notebook works. Each worker is an executor of its own, since
a crash fails all the jobs of an executor, and should cost only the one that was in hand.
"""

import os
import pickle
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TypeVar

from loky.process_executor import BrokenProcessPool, ShutdownExecutorError

from dynsim.errors import SimulationError
from dynsim.studies.batch import isolation
from dynsim.studies.batch.jobs import Contents, Job, Outcome, Reply, Task

J = TypeVar("J", Job, Task)

_REPLY = "reply"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(request: bytes, scratch: Path) -> None:
    """Runs in a worker. Loky would wait for good for the rest of a long reply from one that died
    while sending it, so the reply goes through a file."""
    from dynsim.studies.batch.worker import answer

    job, contents = pickle.loads(request)
    with (scratch / _REPLY).open("wb") as file:
        pickle.dump(answer(job, contents, scratch), file)


class _Worker:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="dynsim-", ignore_cleanup_errors=True)
        self._scratch = Path(self._folder.name).resolve()
        self._executor, self.process = isolation.start(self._scratch)
        self._ending = threading.Lock()

    def ask(self, job: Job | Task, contents: Contents) -> Reply:
        request = pickle.dumps((job, {digest: contents[digest] for digest in job.files.values()}))
        try:
            self._executor.submit(_work, request, self._scratch).result()
            with (self._scratch / _REPLY).open("rb") as file:
                reply: Reply = pickle.load(file)
        except (BrokenProcessPool, ShutdownExecutorError):
            return Outcome(error=f"The worker process died ({self._cause()}).", lost=True), None
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            return Outcome(error=f"The worker process failed ({cause}).", lost=True), None
        return reply

    def _cause(self) -> str:
        self.kill()
        code = self.process.exitcode or 0
        if code < 0:
            return f"signal {-code}, {signal.strsignal(-code)}"
        lines = []
        with suppress(OSError):
            log = (self._scratch / isolation.LOG).read_text("utf-8", errors="replace")
            lines = log.strip().splitlines()[-1:]
        # Windows tells of a crash by a status such as 0xC0000005.
        return ": ".join([f"exit code {code}" if code < 2**31 else f"status 0x{code:X}", *lines])

    def kill(self) -> None:
        with self._ending:
            self._executor.shutdown(kill_workers=True)

    def close(self) -> None:
        self.kill()
        self._folder.cleanup()
        isolation.forget(self._scratch)


class Crew:
    """As many workers as there are threads that ask at once."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    def ask(self, job: Job | Task, contents: Contents) -> Reply:
        worker = self._take()
        try:
            return worker.ask(job, contents)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if self._closed:
                    worker.close()
                else:
                    self._idle.append(worker)

    def _take(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise SimulationError("The study has ended.")
            while self._idle and not self._idle[-1].process.is_alive():
                self._idle.pop().close()
            try:
                worker = self._idle.pop() if self._idle else _Worker()
            except OSError as error:
                raise SimulationError(
                    f"A worker process cannot be started: {error.strerror}. Try fewer jobs."
                ) from None
            self._busy.add(worker)
            return worker

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()


class Processes:
    def __init__(self, count: int) -> None:
        self._count, self._crew, self._threads = count, Crew(), ThreadPoolExecutor(count)

    def run(self, jobs: Sequence[J], contents: Contents) -> Iterator[tuple[J, Reply]]:
        """Each job with its reply, as they finish."""
        waiting = iter(jobs)
        running: dict[Future[Reply], J] = {}
        while True:
            for job in islice(waiting, 2 * self._count - len(running)):
                running[self._threads.submit(self._crew.ask, job, contents)] = job
            if not running:
                return
            # Without a timeout, Windows would not see Ctrl-C.
            for future in wait(running, 1, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def close(self) -> None:
        self._crew.close()
        self._threads.shutdown(cancel_futures=True)
