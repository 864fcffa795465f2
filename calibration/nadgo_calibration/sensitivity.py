"""The least lasting change in each feature that an artefact aborts on."""

from bisect import bisect_left

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.fields import significant
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import FEATURE_MAX, FEATURES, Samples
from nadgo_artefacts.provenance import SENSITIVITY_INTERVALS

RISES = np.geomspace(1 / 16, 16, 63)
"""In a feature's standard deviations."""


def least_rises(artefact: Artefact, samples: Samples) -> tuple[float | None, ...]:
    """Find the least rise of each feature that aborts, if any, by replaying the capture's end."""
    played = np.resize(samples[-SENSITIVITY_INTERVALS:], (SENSITIVITY_INTERVALS, len(FEATURES)))
    # The dither lets a rise of less than one move that share of the values.
    dither = np.random.default_rng(0).random(len(played))

    def least(feature: int) -> float | None:
        def aborts(rise: float) -> bool:
            raised = played.copy()
            raised[:, feature] = np.minimum(played[:, feature] + dither + rise, FEATURE_MAX)
            return bool(IntegerModel(artefact).judge(quantise(raised, artefact.edges)).cause)

        rises = (RISES * (played[:, feature].std() or 1)).tolist()
        at = bisect_left(rises, True, key=aborts)
        return significant(rises[at], 2) if at < len(rises) else None

    return tuple(map(least, range(len(FEATURES))))
