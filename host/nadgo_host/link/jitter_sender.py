"""Sends a stream's jitter without waiting for replies, and resends whatever was lost."""

from collections.abc import Sequence

import numpy as np

from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.parameters import BURST_INTERVALS, TICK_NS
from nadgo_gateware.registers import JITTER, JITTER_INTERVALS, JITTER_POSITION, JitterByte

from ..monitor import Burst
from .channel import Channel
from .fields import Fields
from .frames import Access, read, write

_BYTE = Fields(JitterByte)
_END = _BYTE.pack(end=1).astype(np.uint8).tobytes()
_WORD_BYTES = 4
_FRAME_WORDS = BURST_INTERVALS // _WORD_BYTES + 1
"""The words in one frame: enough for a burst, and what was left over from the one before."""
_KEPT_WORDS = JITTER_INTERVALS // _WORD_BYTES + 2
"""The words kept for resending. Older ones have arrived, since their verdicts have come back."""


class JitterSender:
    """Sends the jitter of every stream of one arming, tracking the gateware's `jitter_position`."""

    def __init__(self, channel: Channel) -> None:
        self.length: int | None = None
        """The intervals in the latest stream, once its end has been sent."""
        self._channel = channel
        self._sent = self._stream_start = self._intervals = 0
        self._opening: Sequence[Access] = ()
        self._kept = self._unsent = b""

    def begin(self, opening: Sequence[Access]) -> None:
        """Start a stream. The writes in `opening` travel in one frame with its first word."""
        self._opening, self._stream_start, self._kept = opening, self._sent, b""
        self._intervals, self.length = 0, None

    def send(self, burst: Burst) -> None:
        """Send a burst's jitter.

        Only whole words are sent, so up to three intervals wait for the next burst or the end.
        """
        self._intervals += len(burst)
        self._send(_BYTE.pack(ticks=burst.jitter_ns // TICK_NS).astype(np.uint8).tobytes())

    def end(self) -> None:
        self.length = self._intervals
        self._send(_END * (_WORD_BYTES - len(self._unsent)))

    def resend(self) -> int:
        """Ask what the gateware has taken, and send the rest again. Returns the words taken."""
        (position,) = self._channel.request(read(JITTER_POSITION.address))
        missing = (self._sent - int(position)) % JITTER.words
        if missing * _WORD_BYTES > len(self._kept):
            raise HardwareError(
                "the monitor holds jitter that this host did not send. "
                "Check that no other program has the port, then run again."
            )
        self._post(missing)
        return self._sent - missing

    def _send(self, content: bytes) -> None:
        content = self._unsent + content
        words = len(content) // _WORD_BYTES
        whole, self._unsent = content[: words * _WORD_BYTES], content[words * _WORD_BYTES :]
        self._kept = (self._kept + whole)[-_KEPT_WORDS * _WORD_BYTES :]
        self._sent += words
        self._post(words)

    def _post(self, last_words: int) -> None:
        kept, at = np.frombuffer(self._kept, "<u4"), self._sent - last_words
        while at < self._sent:
            offset = at % JITTER.words
            words = kept[at - self._sent :][: min(_FRAME_WORDS, JITTER.words - offset)]
            opening = self._opening if at == self._stream_start else ()
            self._channel.post(*opening, write(JITTER.address + offset, words))
            at += len(words)
