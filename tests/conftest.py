import sys

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

import xwarp
from xwarp._numerics.kernel import Kernel

matplotlib.use("agg")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def rising():
    return xwarp.simulate("f", curves=8, samples=41, warps="smooth", amplitude=0.1).observed


@pytest.fixture
def peaks():
    sample = xwarp.simulate(
        "peaks", curves=10, samples=61, warps="smooth", amplitude=0.2, noise=0.03
    )
    return sample.observed


@pytest.fixture(scope="session", autouse=True)
def each_kernel_is_compiled_once():
    """A second kind of array would make some user wait for the compiler again."""
    yield
    modules = [module for name, module in sys.modules.items() if name.startswith("xwarp.")]
    kernels = {
        name: one.compiled.signatures
        for module in modules
        for name, one in vars(module).items()
        if isinstance(one, Kernel)
    }
    assert not {name: kinds for name, kinds in kernels.items() if len(kinds) > 1}


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return xwarp.read_table(path, **options)

    return read
