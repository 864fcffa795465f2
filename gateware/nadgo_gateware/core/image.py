"""Converts an artefact to its image, the words that the core stores, and lays those out."""

import zlib
from enum import Enum

import numpy as np
from amaranth.hdl import Shape, signed, unsigned
from amaranth.utils import ceil_log2
from numpy.typing import ArrayLike, NDArray

from nadgo_artefacts import fixed
from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import BINS_OF
from nadgo_artefacts.parameters import CODEWORDS, FEATURE_BINS, FEATURES, WINDOW

WORD_BITS = 32
FEATURE = unsigned(16)
CODEWORD = Shape.cast(range(CODEWORDS))
COUNT = unsigned(8 + fixed.COUNT_FRACTION)
IN_WINDOW = unsigned(8)
LOG_REFERENCE = signed(5 + fixed.LOG_FRACTION)
KL_SUM = signed(32)
"""Signed, because a start with less than a window's worth in E can put the sum below zero."""
INCREMENT = signed(18)
"""What one more sample in a bin adds to the sum."""
SCORE = signed(16)
CUSUM = Shape.cast(range(fixed.CUSUM_MAX + 1))
STRIKES = unsigned(16)

BIN_BITS = tuple(ceil_log2(bins) for bins in FEATURE_BINS)
SEQUENCE_SETTINGS = {
    "high_slack": SCORE,
    "high_limit": CUSUM,
    "low_slack": SCORE,
    "low_limit": CUSUM,
}
POLICY_SETTINGS = {
    "budget_sum": KL_SUM,
    "kill_sum": KL_SUM,
    "strike_limit": STRIKES,
    "cooldown": STRIKES,
}
SETTINGS = {
    **{
        f"{feature}_edge_{index}": FEATURE
        for feature, bins in zip(FEATURES, FEATURE_BINS, strict=True)
        for index in range(bins - 1)
    },
    **{
        f"{feature}_{name}": shape
        for feature in FEATURES
        for name, shape in SEQUENCE_SETTINGS.items()
    },
    **{
        f"{feature}_initial_bin": unsigned(bits)
        for feature, bits in zip(FEATURES, BIN_BITS, strict=True)
    },
    **POLICY_SETTINGS,
}
"""What the core keeps in flip-flops, a word each, in address order."""


class Region(Enum):
    """The parts of an image, back to back from address 0. Unused bits of a word are zero."""

    DECAYED = "decayed", CODEWORDS
    """(1 − g) · E for each codeword."""
    BINS = "bins", CODEWORDS
    """For each codeword, `IN_WINDOW` in the low byte and `LOG_REFERENCE` above it."""
    WINDOW = "window", WINDOW
    """Oldest first."""
    GAP_SCORES = "gap", 4 ** BIN_BITS[0]
    """A score lies at `previous bin << BIN_BITS[feature] | bin`."""
    BATCH_SCORES = "batch", 4 ** BIN_BITS[1]
    QUEUE_SCORES = "queue", 4 ** BIN_BITS[2]
    TELEMETRY_SCORES = "telemetry", 4 ** BIN_BITS[3]
    SETTINGS = "settings", len(SETTINGS)

    def __init__(self, label: str, words: int) -> None:
        self.label, self.words = label, words

    @property
    def start(self) -> int:
        regions = list(Region)
        return sum(region.words for region in regions[: regions.index(self)])


SCORE_REGIONS = (
    Region.GAP_SCORES,
    Region.BATCH_SCORES,
    Region.QUEUE_SCORES,
    Region.TELEMETRY_SCORES,
)
IMAGE_WORDS = sum(region.words for region in Region)


def image_of(artefact: Artefact) -> NDArray[np.uint32]:
    """The words to write to the core's image port, from address 0."""
    in_window = np.bincount(artefact.initial_window, minlength=CODEWORDS)
    log_reference = fixed.log_reference(artefact.reference) & _mask(LOG_REFERENCE)
    settings = settings_of(artefact)
    content: dict[Region, ArrayLike] = {
        Region.DECAYED: [fixed.decay.py_func(count) for count in artefact.initial_ema],
        Region.BINS: log_reference << IN_WINDOW.width | in_window,
        Region.WINDOW: artefact.initial_window,
        Region.SETTINGS: [settings[name] & _mask(shape) for name, shape in SETTINGS.items()],
    }
    for region, bits, test in zip(SCORE_REGIONS, BIN_BITS, artefact.sequence, strict=True):
        padded = np.pad(test.scores, (0, 2**bits - len(test.scores)))
        content[region] = padded.ravel() & _mask(SCORE)
    return np.concatenate([content[region] for region in Region]).astype(np.uint32)


def crc_of(image: NDArray[np.uint32]) -> int:
    """What `lock` expects: zlib's CRC-32 of the words, each least significant byte first."""
    return zlib.crc32(image.astype("<u4").tobytes())


def settings_of(artefact: Artefact) -> dict[str, int]:
    """The value of each of `SETTINGS`."""
    settings = {
        "budget_sum": artefact.budget_sum,
        "kill_sum": artefact.kill_sum,
        "strike_limit": artefact.policy.strike_limit,
        "cooldown": artefact.policy.cooldown,
    }
    for feature, edges, test in zip(FEATURES, artefact.edges, artefact.sequence, strict=True):
        settings |= {f"{feature}_edge_{index}": edge for index, edge in enumerate(edges)}
        settings |= {f"{feature}_{name}": getattr(test, name) for name in SEQUENCE_SETTINGS}
    for feature, newest in zip(FEATURES, BINS_OF[artefact.initial_window[-1]], strict=True):
        settings[f"{feature}_initial_bin"] = int(newest)
    return settings


def _mask(shape: Shape) -> int:
    return (1 << shape.width) - 1
