import io
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xwarp
from tests.helpers import curves
from xwarp._tasks import blas, progress, threads


@pytest.fixture(scope="module")
def large():
    return curves(np.random.default_rng(0).random((12000, 600), "f4").cumsum(axis=1))


def test_results_do_not_depend_on_the_number_of_threads(large):
    with xwarp.set_options(threads=1):
        alone = large[:3000].warp.band()
    with xwarp.set_options(threads=3):
        assert large[:3000].warp.band().identical(alone)


def test_an_elastic_fit_does_not_depend_on_which_thread_takes_which_curve():
    data = xwarp.simulate("peaks", curves=61, samples=201, noise=0.05).observed
    with xwarp.set_options(threads=1):
        alone = data.warp.fit()
    for count in 2, 3, 7:
        with xwarp.set_options(threads=count):
            assert data.warp.fit().identical(alone)


@given(st.integers(1, 500), st.integers(1, 20_000), st.integers(1, 16))
def test_tasks_cover_every_row_and_none_is_idle(rows, values, cores):
    with xwarp.set_options(threads=cores):
        runs = threads.runs(rows, values)
    assert [row for run in runs for row in range(rows)[run]] == list(range(rows))
    assert all(run.stop > run.start for run in runs)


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


def test_an_interrupt_cancels_running_tasks(monkeypatch):
    ended = []

    def work(item):
        for _ in range(1000):
            threads.stop_if_cancelled()
            threading.Event().wait(0.01)
        ended.append(item)

    def interrupt():
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "refresh", interrupt)
    with xwarp.set_options(threads=2), pytest.raises(KeyboardInterrupt):
        threads.run_all(work, range(3))
    assert not ended


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK"])
def test_the_usual_limits_on_cores_hold_unless_ours_is_set(monkeypatch, name):
    monkeypatch.delenv("XWARP_NUM_THREADS", raising=False)
    monkeypatch.setenv(name, "1")
    assert threads.cores_to_use() == 1
    monkeypatch.setenv("XWARP_NUM_THREADS", "3")
    assert threads.cores_to_use() == 3


def test_the_error_of_the_first_item_is_raised_whichever_thread_is_quicker():
    second_failed = threading.Event()

    def work(error):
        second_failed.wait(10) if error is KeyError else second_failed.set()
        raise error

    with xwarp.set_options(threads=2), pytest.raises(KeyError):
        threads.run_all(work, [KeyError, IndexError])


def test_a_fit_leaves_no_thread_or_process_behind(peaks):
    before = set(threading.enumerate())
    with xwarp.set_options(threads=3):
        peaks.expand_dims(cell=4).warp.fit()
    assert not [one for one in set(threading.enumerate()) - before if "xwarp" in one.name]
    assert not multiprocessing.active_children()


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
    stream = watched_stream(monkeypatch, terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1 if slow else 1e9)
    with xwarp.set_options(progress=wanted, threads=1):
        assert threads.run_all(abs, range(5), stage="counting") == list(range(5))
    assert ("xwarp: counting" in stream.getvalue()) == shown


def watched_stream(monkeypatch, terminal=True):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    return stream


def test_one_elastic_fit_shows_progress(monkeypatch, peaks):
    stream = watched_stream(monkeypatch)
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    peaks.warp.structural_mean()
    assert "xwarp: learning the model" in stream.getvalue()


def test_blas_keeps_to_one_core_and_gets_its_limit_back(monkeypatch, peaks):
    from xwarp._fit import plans

    def limits():
        return {one["num_threads"] for one in blas._libraries().info()}

    during = []
    monkeypatch.setattr(
        plans, "learn", lambda *args, learn=plans.learn: during.append(limits()) or learn(*args)
    )
    with blas._libraries().limit(limits=2):
        before = limits()
        peaks.warp.structural_mean()
        peaks.chunk(curve=5).warp.structural_mean().compute(scheduler="sync")
        assert limits() == before
    assert during == [{1} if before else set()] * 2


def test_blas_gets_its_limit_back_when_the_first_thread_in_is_the_first_out(request):
    from threadpoolctl import threadpool_info

    entered, may_leave = threading.Event(), threading.Event()

    def second():
        with blas.one_core_blas():
            entered.set()
            may_leave.wait()

    request.addfinalizer(blas._libraries().limit(limits=2).restore_original_limits)
    before, other = threadpool_info(), threading.Thread(target=second)
    with threads.one_core_blas():
        other.start()
        entered.wait()
    may_leave.set()
    other.join()
    assert threadpool_info() == before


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
    modules = run(code).split()
    assert "xwarp._tables" not in modules
    loaded = {name.partition(".")[0] for name in modules}
    assert not loaded & {"numba", "matplotlib", "scipy", "dask", "tqdm", "openpyxl"}


def test_compiling_shows_a_bar_and_a_cached_call_does_not(tmp_path):
    code = (
        "import io, sys; sys.stderr = said = io.StringIO(); said.isatty = lambda: True\n"
        "from xwarp._numerics.interpolate import interpolate\n"
        "interpolate([0.5], [0, 1], [0, 4]); print('first use only: 100%' in said.getvalue())"
    )
    assert [run(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)] == ["True", "False"]


@pytest.mark.parametrize("damage", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_passed_over_and_then_filled_anew(tmp_path, damage):
    code = (
        "from xwarp._numerics.interpolate import interpolate, _interpolate as kernel\n"
        "print(interpolate([0.5], [0, 1], [0, 4]), len(kernel.compiled.stats.cache_hits))"
    )
    run(code, NUMBA_CACHE_DIR=str(tmp_path))
    for path in tmp_path.rglob(damage):
        os.truncate(path, path.stat().st_size // 2)
    said = [run(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(3)]
    assert said == ["[[2.]] 0", "[[2.]] 0", "[[2.]] 1"]


def test_a_cache_that_is_lost_after_the_import_is_not_needed(tmp_path):
    code = (
        "from xwarp._numerics.interpolate import interpolate\n"
        f"import pathlib, shutil; cache = pathlib.Path({str(tmp_path / 'cache')!r})\n"
        "shutil.rmtree(cache); cache.touch(); print(interpolate([0.5], [0, 1], [0, 4]))"
    )
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path / "cache")).strip() == "[[2.]]"


def test_fits_are_the_same_without_the_compiler(tmp_path):
    code = (
        "import xwarp; data = xwarp.simulate('peaks', curves=4, samples=25, noise=0.02).observed\n"
        "fits = data.warp.fit(), data.cumsum('time').warp.fit(method='linear')\n"
        "print([fit.warps.values.tolist() for fit in fits])"
    )
    plain, compiled = (json.loads(run(code, NUMBA_DISABLE_JIT=off)) for off in "10")
    np.testing.assert_allclose(plain, compiled, atol=1e-3)


def test_others_can_still_compile_a_jitclass():
    code = (
        "import numba, xwarp; xwarp.simulate().observed.warp.structural_mean()\n"
        "class Box:\n    def __init__(self, x): self.x = x\n"
        "print(numba.experimental.jitclass([('x', numba.float64)])(Box)(1.0).x)"
    )
    assert run(code).strip() == "1.0"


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
    assert public - {"sklearn"} == {"read_table", "set_options", "simulate", "tutorial"}
