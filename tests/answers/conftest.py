"""The fit that most answers are asked of."""

import pytest

from tests.answers.planted import (
    DELAYS,
    SIZES,
    planted,
)


@pytest.fixture(scope="module")
def fit():
    return planted(DELAYS, SIZES).assign_attrs(units="m").warp.fit()
