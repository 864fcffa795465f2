"""Reading one number from an instrument. Nothing but queries is ever sent."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase

import pyvisa
from pyvisa.constants import Parity, StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument

from nadgo_artefacts.errors import HardwareError, InputError

from .file import Profile, Wiring

ATTEMPTS = 3
OVERFLOW = 9.9e37
"""SCPI's infinity. Its not-a-number is a little more."""
MOST_QUEUED_ERRORS = 100
LONGEST_ANSWER_BYTES = 1000
_NO_GPIB = (
    "there is no GPIB driver. Install linux-gpib and `pip install gpib-ctypes`, "
    "or the VISA library of the adapter's maker."
)


class _SilenceError(HardwareError):
    pass


class Instrument:
    """An instrument reached over VISA. Each failure is a `HardwareError` that names it."""

    def __init__(
        self,
        library: str,
        wiring: Wiring,
        profile: Profile,
        *,
        now_s: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._wiring, self._profile = wiring, profile
        self._now_s, self._sleep = now_s, sleep
        self._resource = _open(library, wiring)
        # Another program may have spoken to it a moment ago.
        self._quiet_since_s = now_s()
        try:
            with self._on_the_line():
                self._configure()
            self.identity = self._identify()
            if "MODEL 24" in self.identity and any(
                map(_measures, [profile.query, *profile.guards])
            ):
                raise InputError("MEASure? turns a Keithley 2400's output on. Use :READ?.")
            self._take_errors()
        except BaseException:
            self.close()
            raise

    def read(self) -> float:
        for _ in range(ATTEMPTS - 1):
            with suppress(_SilenceError):
                return self._read_once()
            # The late answer would otherwise be taken for that of the next query.
            self._identify()
            self._take_errors()
        return self._read_once()

    def close(self) -> None:
        with suppress(pyvisa.Error, OSError):
            self._resource.close()

    def _read_once(self) -> float:
        for query, wanted in self._profile.guards.items():
            answer = self._ask(query)
            if not (
                fnmatchcase(answer.replace(" ", ""), wanted) or _number(answer) == _number(wanted)
            ):
                raise self._error(
                    f"answers {self._filled(query)} with {answer!r}, and can be read only if that "
                    f"is {wanted}. Set it up yourself: nadgo changes nothing on an instrument"
                )
        answer = self._ask(self._profile.query)
        if errors := self._take_errors():
            raise self._error(f"reports {'; '.join(map(repr, errors[:3]))}")
        cells = dict(enumerate(answer.split(",")))
        numbers = [_number(cells.get(index, "")) for index in self._profile.fields]
        if any(map(math.isnan, numbers)):
            raise self._error(f"answered {answer!r}, which is not a reading")
        if max(map(abs, numbers)) >= OVERFLOW:
            raise self._error(f"overflowed, or is not measuring ({answer!r}). Check its range")
        return math.prod(numbers) * self._profile.factor

    def _configure(self) -> None:
        resource, serial = self._resource, self._wiring.serial or self._profile.serial
        resource.timeout = self._wiring.timeout_s * 1000
        terminator = self._wiring.terminator or self._profile.terminator
        resource.write_termination, resource.read_termination = terminator, terminator[-1]
        if isinstance(resource, SerialInstrument):
            resource.baud_rate, resource.data_bits = serial.baud, serial.data_bits
            resource.parity = Parity[serial.parity]

    def _identify(self) -> str:
        """Also brings queries and answers back in step, by passing over any older answers."""
        self._send("*IDN?")
        answer = None
        for _ in range(ATTEMPTS):
            with suppress(_SilenceError):
                if self._profile.identity.upper() in (answer := self._receive("*IDN?")).upper():
                    return answer
        if answer is None:
            raise self._error(
                "does not answer. Check its cable, address and terminator: "
                'one that ends its lines with CR needs terminator = "\\r" in the bench file'
            )
        raise self._error(f"is {answer!r}, not a {self._wiring.profile}. Check its address")

    def _take_errors(self) -> list[str]:
        errors: list[str] = []
        while self._profile.errors and len(errors) < MOST_QUEUED_ERRORS:
            answer = self._ask(self._profile.errors)
            if _number(answer.partition(",")[0]) == 0:
                break
            errors.append(answer)
        return errors

    def _ask(self, query: str) -> str:
        self._send(self._filled(query))
        return self._receive(self._filled(query))

    def _filled(self, query: str) -> str:
        return query.replace("{channel}", str(self._wiring.channel))

    def _send(self, query: str) -> None:
        if (wait_s := self._quiet_since_s + self._profile.pause_s - self._now_s()) > 0:
            self._sleep(wait_s)
        with self._on_the_line(query):
            self._resource.write(query)

    def _receive(self, query: str) -> str:
        with self._on_the_line(query):
            raw = self._resource.read_bytes(LONGEST_ANSWER_BYTES, break_on_termchar=True)
        return re.sub(r"[^ -~]", "?", raw.decode("ascii", "replace").strip())

    @contextmanager
    def _on_the_line(self, query: str = "") -> Iterator[None]:
        """Wraps each use of the line, to name its failure and to note when it ended."""
        try:
            yield
        except (pyvisa.Error, OSError) as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise _SilenceError(
                    f"{self._wiring.resource} does not answer {query}. Is timeout_s too short?"
                ) from error
            raise self._error(f"failed: {error}. Check its cable") from error
        finally:
            self._quiet_since_s = self._now_s()

    def _error(self, problem: str) -> HardwareError:
        return HardwareError(f"{self._wiring.resource} {problem}.")


def _open(library: str, wiring: Wiring) -> MessageBasedResource:
    try:
        manager = pyvisa.ResourceManager(library)
    except Exception as error:  # Each VISA library has its own errors.
        reason = str(error).strip().splitlines()[0]
        raise InputError(f"the VISA library {library!r} cannot be loaded: {reason}") from error
    try:
        resource = manager.open_resource(wiring.resource, open_timeout=int(wiring.timeout_s * 1000))
    except Exception as error:
        if getattr(error, "error_code", None) == StatusCode.error_invalid_resource_name:
            raise InputError(f"{wiring.resource!r} is not a VISA resource name") from error
        reason = str(error)
        if wiring.resource.upper().startswith("GPIB") and re.search("gpib.ctypes", reason):
            reason = _NO_GPIB
        raise HardwareError(f"{wiring.resource} cannot be opened: {reason}") from error
    if not isinstance(resource, MessageBasedResource):
        raise InputError(f"{wiring.resource!r} does not name an instrument that takes text")
    return resource


def _measures(query: str) -> bool:
    return query.lstrip(":").upper().startswith("MEAS")


def _number(text: str) -> float:
    """NaN if `text` is none, which equals nothing."""
    try:
        return float(text)
    except ValueError:
        return math.nan
