import io
import os
import shutil
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import xwarp
from tests.helpers import curves
from xwarp import _threads as threads


@pytest.fixture(scope="module")
def large():
    return curves(np.random.default_rng(0).random((12000, 600), "f4").cumsum(axis=1))


def test_results_do_not_depend_on_the_number_of_threads(large):
    with xwarp.set_options(threads=1):
        alone = large[:3000].warp.band()
    with xwarp.set_options(threads=3):
        assert large[:3000].warp.band().identical(alone)


def test_float32_is_not_copied_whole(large):
    large[:9].warp.structural_mean()
    tracemalloc.start()
    with xwarp.set_options(threads=1):
        large.warp.structural_mean()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * large.nbytes


def test_threads_are_limited_and_tasks_start_none(monkeypatch):
    def who(_):
        return threading.get_ident()

    monkeypatch.setenv("XWARP_NUM_THREADS", "1")
    assert len(set(threads.run_all(who, range(200)))) == 1
    with threads.as_task():
        assert set(threads.run_all(who, range(9))) == {threading.get_ident()}
    monkeypatch.setenv("XWARP_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="XWARP_NUM_THREADS"):
        threads.run_all(who, range(9))


def test_an_interrupt_cancels_running_tasks():
    running, ended = threading.Event(), []

    def work(item):
        if item == 0:
            running.wait(10)
            raise KeyboardInterrupt
        running.set()
        for _ in range(1000):
            threads.stop_if_cancelled()
            threading.Event().wait(0.01)
        ended.append(item)

    with xwarp.set_options(threads=2), pytest.raises(KeyboardInterrupt):
        threads.run_all(work, range(3))
    assert not ended


@pytest.mark.parametrize(
    ("terminal", "slow", "wanted", "shown"),
    [
        (True, True, True, True),
        (False, True, True, False),
        (True, False, True, False),
        (True, True, False, False),
    ],
)
def test_progress_shows_only_for_long_work_that_is_watched(
    monkeypatch, terminal, slow, wanted, shown
):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(threads, "QUIET_SECONDS", -1 if slow else 1e9)
    with xwarp.set_options(progress=wanted):
        assert threads.run_all(abs, range(5)) == list(range(5))
    assert ("xwarp" in stream.getvalue()) == shown


def run(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def test_import_loads_nothing_heavy():
    code = (
        "import sys, xarray; old = set(sys.modules); import xwarp; print(*set(sys.modules) - old)"
    )
    loaded = {name.partition(".")[0] for name in run(code).split()}
    assert not loaded & {"numba", "matplotlib", "scipy", "dask", "tqdm", "openpyxl"}


def test_works_with_nowhere_to_keep_compiled_code():
    code = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
        "from xwarp._numerics.interpolate import interpolate\n"
        "print(interpolate([0.5], [0, 1], [0, 4]))"
    )
    assert run(code).strip() == "[[2.]]"


def test_compiled_code_follows_a_helper_in_another_file(tmp_path):
    package = shutil.copytree(
        Path(xwarp.__file__).parent,
        tmp_path / "xwarp",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    head = "from xwarp._numerics.kernel import helper, kernel\n"
    (package / "outer.py").write_text(
        head + "from xwarp.inner import value\n@kernel\ndef call():\n    return value()\n"
    )
    code = (
        f"import sys; sys.path[0] = {str(tmp_path)!r}; from xwarp.outer import call; print(call())"
    )
    for number in ("1", "22"):
        (package / "inner.py").write_text(head + f"@helper\ndef value():\n    return {number}\n")
        assert run(code).strip() == number


def test_public_names():
    public = {name for name in dir(xwarp) if not name.startswith("_")}
    assert public == {"read_table", "set_options", "simulate", "tutorial"}
