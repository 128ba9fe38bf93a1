import os
import signal
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import psutil
import pytest

import dynsim
from dynsim.studies.batch.jobs import Task
from dynsim.studies.batch.processes import Processes

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(dynsim.__file__).parents[1])}
# Without a guard for __main__. The worker notes its id, and then does as it is told.
SCRIPT = """
import functools, multiprocessing, sys
from contextlib import closing
from dynsim.studies.batch.jobs import Task
from dynsim.studies.batch.processes import Processes

multiprocessing.current_process().daemon = True  # As in a Dask worker.
code = "import os, time; open('id', 'w').write(f'{os.getpid()}.'); " + sys.argv[1]
try:
    with closing(Processes(1)) as workers:
        for _, (outcome, _) in workers.run([Task(functools.partial(exec, code, {}))], {}):
            print(outcome.error)
except KeyboardInterrupt:
    print("interrupted")
"""


def outcomes(*expressions):
    tasks = [Task(partial(eval, f"(os := __import__('os')) and ({e})", {})) for e in expressions]
    with closing(Processes(1)) as workers:
        replies = dict(workers.run(tasks, {}))
    return [replies[task][0] for task in tasks]


@pytest.fixture
def script(tmp_path):
    for folder in ("scratch", "scripts"):
        (tmp_path / folder).mkdir()
    (tmp_path / "scripts" / "study.py").write_text(SCRIPT)
    (tmp_path / "random.py").write_text("raise SystemExit('not the module of Python')")
    started = []

    def start(code):
        started.append(
            subprocess.Popen(
                [sys.executable, "scripts/study.py", code],
                cwd=tmp_path,
                env=ENVIRONMENT | {"TMPDIR": str(tmp_path / "scratch")},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                start_new_session=True,
                preexec_fn=None
                if sys.platform == "win32"
                else lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()


def test_a_worker_that_fails_loses_only_its_job_and_the_cause_is_named():
    ended, left, raised, fine = outcomes(
        "os.write(2, b'last words') and os._exit(7)", "__import__('sys').exit(3)", "1 / 0", "42"
    )
    assert ended.error == "The worker process died (exit code 7: last words)."
    assert "SystemExit: 3" in left.error
    assert "ZeroDivisionError" in raised.error
    assert ended.lost and fine.figures == {"answer": 42}


def test_a_worker_has_one_thread_for_algebra_no_input_and_ignores_ctrl_c():
    before = dict(os.environ)
    replies = outcomes(
        "os.environ['OPENBLAS_NUM_THREADS']",
        "os.read(0, 1)",
        "__import__('signal').raise_signal(2)",
        "bool(__import__('scipy.linalg'))",
    )
    assert [reply.figures["answer"] for reply in replies] == ["1", b"", None, True]
    assert dict(os.environ) == before


def test_a_plain_script_runs_jobs_whose_output_and_files_stay_out_of_sight(script, tmp_path):
    process = script("print('m³ ≥'); os.write(1, b'x'); import tempfile; tempfile.mkstemp()")
    assert process.communicate(timeout=120)[0] == "None\n"
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("stop", ["kill", "interrupt"])
def test_a_busy_worker_and_its_files_go_with_the_caller(script, tmp_path, wait_for, stop):
    if stop == "interrupt" and sys.platform == "win32":
        pytest.skip("Ctrl-C would reach all that shares the console")
    process, note = script("time.sleep(600)"), tmp_path / "id"
    wait_for(lambda: note.exists() and note.read_text().endswith("."))
    worker = psutil.Process(int(note.read_text()[:-1]))
    if stop == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=60)[0] == ("" if stop == "kill" else "interrupted\n")

    def gone():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(gone)
    wait_for(lambda: not list((tmp_path / "scratch").iterdir()))
