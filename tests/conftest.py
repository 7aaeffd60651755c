import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

import xwarp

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
