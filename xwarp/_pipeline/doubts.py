"""Tell the user which curves' warps cannot be trusted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xwarp._messages import listed, warn
from xwarp._statistics.summary import Results

DOUBTFUL = 0.5  # trust


def warn_of_doubts(results: Results, names: NDArray[Any]) -> Results:
    """Passes the results on."""
    if "trust" not in results:
        return results
    stray = results["belonging"] < DOUBTFUL
    reasons = {
        ("does", "do", "not share the others' sequence of features"): stray,
        ("has", "have", "an ambiguous match, in which features may have been confused"): (
            (results["trust"] < DOUBTFUL) & ~stray
        ),
    }
    sentences = []
    for (one, several, reason), flags in reasons.items():
        if flags.any():
            slices = np.count_nonzero(flags.any(axis=1))
            where = f" (in {slices:,} of {len(flags):,} slices)" if len(flags) > 1 else ""
            named = names[flags.any(axis=0)].tolist()
            noun, verb = ("Curve", one) if len(named) == 1 else ("Curves", several)
            sentences.append(f"{noun} {listed(named)} {verb} {reason}{where}.")
    if sentences:
        warn(
            " ".join(sentences) + " Look at the fit's 'trust' and its aligned curves. "
            "It may help to fit unlike curves apart, or to set max_shift=."
        )
    return results
