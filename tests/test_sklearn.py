import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import xwarp
from xwarp.sklearn import Aligner


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([Aligner()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_it_learns_from_the_training_curves_alone(peaks):
    aligner = Aligner(time=peaks.time.values, output="both").fit(peaks.values[:7])
    new = np.where(np.arange(61) > 40, np.nan, peaks.values[7:])
    expected = peaks[7:].copy(data=new).warp.aligned(reference=peaks[:7].warp.fit())
    found = aligner.transform(new)
    np.testing.assert_allclose(found[:, :61], expected.fillna(aligner.fit_.structural_mean))
    assert aligner.get_feature_names_out()[[0, -1]].tolist() == ["aligned_x0", "delay_x60"]


def test_alignment_helps_a_pipeline_under_cross_validation():
    sample = xwarp.simulate("peaks", curves=45, samples=61, warps="smooth", spread=0.6, noise=0.02)
    larger = np.arange(45) % 2
    values = sample.observed * (1 + 0.15 * larger[:, None] * (sample.population_warps > 0.5))
    steps = [LogisticRegression(C=1e3)], [Aligner(), LogisticRegression(C=1e3)]
    plain, aligned = (
        cross_val_score(make_pipeline(*one), values.values, larger, cv=3) for one in steps
    )
    assert aligned.mean() > max(0.9, plain.mean() + 0.1)


def test_an_empty_row_is_the_same_alone(peaks):
    aligner, rows = Aligner(output="both").fit(peaks.values), peaks.values[:3].copy()
    rows[0] = np.nan
    np.testing.assert_array_equal(aligner.transform(rows[:1]), aligner.transform(rows)[:1])
