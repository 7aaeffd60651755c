import io
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xwarp
from tests.helpers import curves
from xwarp import _processes, _progress
from xwarp import _threads as threads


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
        quotas, runs = threads.quotas(rows, values), threads.runs(rows, values)
    assert sum(quotas) >= rows >= len(quotas)
    assert [row for run in runs for row in range(rows)[run]] == list(range(rows))
    assert all(0 < run.stop - run.start <= quotas[0] for run in runs)


def test_no_two_threads_get_the_same_ticket():
    import numba

    from xwarp._numerics.kernel import take_ticket

    @numba.njit(nogil=True)
    def draw(counter, out):
        for k in range(len(out)):
            out[k] = take_ticket(counter)

    counter, tickets = np.zeros(1, np.intp), np.empty((4, 500_000), np.intp)
    with xwarp.set_options(threads=4):
        threads.run_all(lambda out: draw(counter, out), tickets)
    assert (np.sort(tickets, axis=None) == np.arange(tickets.size)).all()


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


def test_an_interrupt_is_not_hidden_by_the_errors_that_it_causes_in_other_threads():
    both = threading.Barrier(2)

    def work(error):
        both.wait(10)
        raise error

    with xwarp.set_options(threads=2), pytest.raises(KeyboardInterrupt):
        threads.run_all(work, [KeyError, KeyboardInterrupt])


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
    monkeypatch.setattr(_progress, "QUIET_SECONDS", -1 if slow else 1e9)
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
    monkeypatch.setattr(_progress, "QUIET_SECONDS", -1)
    peaks.warp.structural_mean()
    assert "xwarp: learning the model" in stream.getvalue()


def test_an_interrupt_ends_an_elastic_fit_within_a_task_or_two(monkeypatch):
    from xwarp._methods.elastic import refine

    data, calls = xwarp.simulate("peaks", curves=40, samples=2000, noise=0.05).observed, []

    def interrupted(*arguments, kernel=refine._refine):
        _, quota = arguments[4]
        calls.append(quota)
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        threading.Event().wait(0.05)
        kernel(*arguments)

    interrupted.signatures, interrupted.stats = refine._refine.signatures, refine._refine.stats
    monkeypatch.setattr(refine, "_refine", interrupted)
    with xwarp.set_options(threads=2), pytest.raises(KeyboardInterrupt):
        data.warp.fit()
    assert 0 < sum(calls) < len(data) / 2


def test_blas_keeps_to_one_core_and_gets_its_limit_back(monkeypatch, peaks):
    from xwarp._pipeline import plans

    def limits():
        return {one["num_threads"] for one in threads._blas().info()}

    during = []
    monkeypatch.setattr(
        plans, "learn", lambda *args, learn=plans.learn: during.append(limits()) or learn(*args)
    )
    with threads._blas().limit(limits=2):
        before = limits()
        peaks.warp.structural_mean()
        peaks.chunk(curve=5).warp.structural_mean().compute(scheduler="sync")
        assert limits() == before
    assert during == [{1} if before else set()] * 2


def test_blas_gets_its_limit_back_when_the_first_thread_in_is_the_first_out(request):
    from threadpoolctl import threadpool_info

    entered, may_leave = threading.Event(), threading.Event()

    def second():
        with threads.one_core_blas():
            entered.set()
            may_leave.wait()

    request.addfinalizer(threads._blas().limit(limits=2).restore_original_limits)
    before, other = threadpool_info(), threading.Thread(target=second)
    with threads.one_core_blas():
        other.start()
        entered.wait()
    may_leave.set()
    other.join()
    assert threadpool_info() == before


def where_it_ran(fail):
    threading.Event().wait(0.02)
    sum(range(20_000))
    if fail:
        raise ValueError("as asked")
    warnings.warn(f"from {os.getpid()}", stacklevel=1)
    return os.getpid()


def test_helper_processes_pass_on_results_warnings_and_errors(monkeypatch):
    monkeypatch.setattr(_processes, "WORTH_A_PROCESS", 1e-9)
    with xwarp.set_options(threads=2), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        helpers = _processes.Helpers(3000)
        pids = (helpers.call(where_it_ran, False) for _ in range(3000))
        helper = next(pid for pid in pids if pid != os.getpid())
        assert str(said[-1].message) == f"from {helper}"
        os.kill(helper, signal.SIGTERM)
        assert {helpers.call(where_it_ran, False) for _ in range(4)} == {os.getpid()}
        with pytest.raises(ValueError, match="as asked"):
            helpers.call(where_it_ran, True)


def test_a_short_run_uses_the_helpers_of_the_last_and_starts_none(monkeypatch):
    def processes(tasks):
        helpers = _processes.Helpers(tasks)
        return (helpers.call(where_it_ran, False) for _ in range(tasks))

    monkeypatch.setattr(_processes, "_WORTH_SENDING", 0)
    _processes.Helpers.forget()
    with xwarp.set_options(threads=2), warnings.catch_warnings(action="ignore"):
        assert set(processes(6)) == {os.getpid()}
        helper = next(pid for pid in processes(30_000) if pid != os.getpid())
        assert set(processes(6)) == {os.getpid(), helper}


def test_spare_threads_never_work_beyond_the_limit():
    lock, busy, most = threading.Lock(), [], []

    def task(k):
        with lock:
            busy.append(k)
            most.append(len(busy))
        threading.Event().wait(0.005)
        busy.remove(k)
        return k

    _processes.Helpers.forget()
    with xwarp.set_options(threads=3):
        helpers = _processes.Helpers(40)
        done = threads.run_all(partial(helpers.call, task), range(40), spare=helpers.most)
    assert done == list(range(40))
    assert helpers.most == 2
    assert max(most) <= 3


def test_a_helper_that_cannot_start_leaves_its_core_to_the_threads(monkeypatch):
    monkeypatch.setattr(_processes, "WORTH_A_PROCESS", 1e-9)
    monkeypatch.setattr(_processes, "_prelude", lambda: "import os; os._exit(1)")
    _processes.Helpers.forget()
    with xwarp.set_options(threads=2), warnings.catch_warnings(action="ignore"):
        helpers = _processes.Helpers(10)
        assert {helpers.call(where_it_ran, False) for _ in range(4)} == {os.getpid()}
        assert helpers._hired
        both = threading.Barrier(2, timeout=60)
        threads.run_all(helpers.call, [both.wait] * 2)
    _processes.Helpers.forget()


@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
def test_a_grid_is_the_same_from_helper_processes(monkeypatch, kind):
    cells = [xwarp.simulate("peaks", curves=6, samples=31, noise=0.03, seed=k) for k in range(4)]
    grid = xr.concat([cell.observed for cell in cells], "cell")
    with xwarp.set_options(threads=1):
        alone = grid.warp.fit(kind=kind)
    monkeypatch.setattr(_processes, "WORTH_A_PROCESS", 1e-9)

    def call(self, function, *arguments):
        self._seconds = self._timed = 1
        self._hire(function, arguments)
        return self._hand_over(function, arguments)

    monkeypatch.setattr(_processes.Helpers, "call", call)
    with xwarp.set_options(threads=2):
        xr.testing.assert_allclose(grid.warp.fit(kind=kind), alone, atol=1e-6)


def test_a_helper_starts_without_xarray():
    loaded = "import xwarp._pipeline.eager, xwarp._methods.elastic; print('xarray' in sys.modules)"
    assert run(_processes._prelude() + loaded).strip() == "False"


def test_a_helper_loads_the_rest_of_scipy_special_when_it_is_asked_for():
    code = (
        "from scipy.special import stdtr\n"
        "print(stdtr(1, 1), 'scipy.special._basic' in sys.modules)\n"
        "from scipy.special import comb; print(comb(5, 2))\n"
        "import scipy.interpolate, scipy.ndimage"
    )
    tail, loaded, pairs = run(_processes._prelude() + code).split()
    assert (float(tail), loaded, float(pairs)) == (pytest.approx(0.75), "False", 10)


def test_a_helper_loads_kernels_without_the_compiler():
    fits = (
        "import sys, xwarp; data = xwarp.simulate('peaks', noise=0.05).observed\n"
        "for method in 'elastic', 'linear', 'nearest', 'shift': data.warp.fit(method=method)\n"
    )
    run(fits)
    code = f"import xwarp\n{_processes._prelude()}{fits}print('numba.np.linalg' in sys.modules)"
    assert run(code).strip() == "False"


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
    assert not loaded & {"numba", "matplotlib", "scipy", "dask", "tqdm", "openpyxl", "loky"}


def test_compiling_is_announced_once_and_a_cached_call_is_not(tmp_path):
    code = (
        "import io, sys; sys.stderr = said = io.StringIO(); said.isatty = lambda: True\n"
        "from xwarp._numerics.interpolate import interpolate\n"
        "interpolate([0.5], [0, 1], [0, 4]); print(said.getvalue().count('compiling'))"
    )
    assert [run(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)] == ["1", "0"]


@pytest.mark.parametrize("state", ["enable", "disable"])
def test_compiling_leaves_the_garbage_collector_as_it_was(state, tmp_path):
    code = (
        f"import gc; gc.{state}(); from xwarp._numerics.interpolate import interpolate\n"
        "interpolate([0.5], [0, 1], [0, 4]); print(gc.isenabled())"
    )
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() == str(state == "enable")


def test_a_helper_compiles_the_largest_kernel_and_the_result_is_the_same(tmp_path):
    fit = "xwarp.simulate('peaks', noise=0.05).observed.warp.structural_mean().values.tolist()"
    code = (
        "import xwarp; from xwarp._methods.elastic.refine import _refine\n"
        f"print({fit}); print(len(_refine.stats.cache_hits), len(_refine.stats.cache_misses))"
    )
    mean, counts = run(code, NUMBA_CACHE_DIR=str(tmp_path), XWARP_NUM_THREADS="2").splitlines()
    assert counts == "1 0"
    cached = json.loads(run(f"import xwarp; print({fit})"))
    np.testing.assert_allclose(json.loads(mean), cached, atol=1e-8)  # fresh code may round apart


@pytest.mark.parametrize(
    ("began", "cores", "signatures", "folder", "expected"),
    [
        (True, 2, [], "cache", True),
        (False, 2, [], "cache", False),
        (True, 1, [], "cache", False),
        (True, 2, ["loaded"], "cache", False),
        (True, 2, [], None, False),
    ],
)
def test_a_helper_compiles_only_where_that_saves_time(
    monkeypatch, tmp_path, began, cores, signatures, folder, expected
):
    from xwarp._numerics import kernel

    monkeypatch.setattr(kernel._compiling, "began", began)
    large = SimpleNamespace(signatures=signatures, stats=SimpleNamespace(cache_path=folder))
    done = tmp_path / "done"
    with xwarp.set_options(threads=cores), kernel.compiled_meanwhile(large, Path.touch, done):
        pass
    assert done.exists() == expected


@pytest.mark.parametrize("task", [(os._exit, 1), (int, "one"), (print, threading.Lock())])
def test_work_goes_on_if_the_helper_beside_it_fails(task):
    before = set(multiprocessing.active_children())
    with _processes.meanwhile(*task):
        pass
    assert set(multiprocessing.active_children()) <= before


def test_work_goes_on_where_no_process_can_start(monkeypatch):
    def forbidden(count):
        raise PermissionError

    monkeypatch.setattr(_processes, "_start", forbidden)
    with pytest.raises(OSError, match="of the work itself"), _processes.meanwhile(print):
        raise OSError("of the work itself")


def test_ctrl_c_ends_the_helper_beside_the_work():
    before = set(multiprocessing.active_children())
    with suppress(KeyboardInterrupt), _processes.meanwhile(time.sleep, 600):
        (helper,) = set(multiprocessing.active_children()) - before
        raise KeyboardInterrupt
    assert not helper.is_alive()


def test_ctrl_c_just_as_the_compiler_is_locked_does_not_hang():
    script = """if True:
        import threading, xwarp
        from numba.core.compiler_lock import global_compiler_lock as lock
        from xwarp._threads import run_all

        both, struck = threading.Barrier(2), threading.Event()

        def task(_):
            both.wait()
            if threading.current_thread() is threading.main_thread():
                lock.acquire()
                struck.set()
                raise KeyboardInterrupt
            struck.wait()
            with lock:
                pass

        try:
            with xwarp.set_options(threads=2):
                run_all(task, range(2))
        except KeyboardInterrupt:
            print("stopped")
    """
    assert subprocess.check_output([sys.executable, "-c", script], timeout=60).strip() == b"stopped"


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
