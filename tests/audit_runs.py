"""Small runs for the audit log's tests."""

import json
from functools import cache

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.model import IntegerModel
from nadgo_host.audit.entries import Header, LoggedClass
from nadgo_host.audit.journal import Journal
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.writer import AuditLog
from nadgo_host.monitor import Burst, Observation
from nadgo_host.routing.router import Cost
from tests.synthetic import EDGES, nominal_samples, synthetic_artefact

SIGNER = Signer(Ed25519PrivateKey.from_private_bytes(bytes(range(32))))
OTHER_SIGNER = Signer(Ed25519PrivateKey.from_private_bytes(bytes(32)))
KEY = SIGNER.verifier_key
HEADER = Header(job="job-1", classes=[LoggedClass(qubits=4, depth_class=8, rounds=0, shots=100)])


@cache
def lenient():
    return synthetic_artefact()


@cache
def strict():
    """Nominal traffic passes it, and one sample repeated trips a sequence test."""
    return synthetic_artefact(limit=30)


def play(model, count, seed=0, *, stuck=False):
    """A burst, and what a monitor reports of it: nothing after the permit falls."""
    samples = nominal_samples(count, seed)
    if stuck:
        samples[:] = (9000, 400, 9, 40_000)
    verdicts = model.judge(quantise(samples, EDGES))
    end = count if verdicts.abort_at is None else verdicts.abort_at + 1
    seen = type(verdicts)(
        verdicts.codeword[:end], verdicts.kl[:end], verdicts.decision[:end], verdicts.cause
    )
    jitter_ns = (np.arange(count) % 81 * 10 - 400).astype(np.int16)
    return Burst(1, (200, 190, 210), jitter_ns), Observation(samples[:end], seen)


def route(log, backend="tile-a", enforcement="simulated", *, block=0, shots=50):
    costs = [Cost(backend, 0.1, 0.0, 0.2, 0.1), Cost("tile-b", 0.3, 0.0, 0.0, 0.15)]
    log.route(
        block=block,
        backend=backend,
        layout=(3, 4),
        shots=shots,
        reason="first",
        candidates=costs,
        enforcement=enforcement,
        controller="the backend" if enforcement == "none" else "sequencer RTL",
    )


def write_run(folder, signer=SIGNER, header=HEADER, subscribers=()):
    """Every kind of entry: a reload of another artefact, a backend fault and at last an abort."""
    with AuditLog.create(folder, signer, header, subscribers) as log:
        log.arm(lenient(), "model 1")
        model = IntegerModel(lenient())
        route(log)
        for count in (1, 63, 100):
            log.intervals(*play(model, count, seed=count))
        log.tune(1)
        log.defer(block=0, backend="tile-a")
        log.fault("backend", "tile-a")
        route(log, "tile-c", "hardware", shots=200)
        log.arm(strict(), "model 1")
        model = IntegerModel(strict())
        log.intervals(*play(model, 70))
        burst, observation = play(model, 300, stuck=True)
        log.intervals(burst, observation)
        log.abort(observation.verdicts.cause)
    return folder


def signed(folder, entries, signer=SIGNER):
    """A correctly chained and signed log of whatever `entries` say."""
    journal = Journal(folder, signer, HEADER.job)
    for index, entry in enumerate(entries):
        linked = entry | {"index": index, "previous": journal.previous}
        journal.append(json.dumps(linked, separators=(",", ":")).encode())
    journal.checkpoint()
    journal.close()
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
