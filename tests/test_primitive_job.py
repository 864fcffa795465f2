"""The handle that the primitives return."""

import pickle
import threading

import pytest
from qiskit.primitives import PrimitiveResult
from qiskit.providers import JobStatus

from nadgo.running.primitive_job import BackgroundJob


def state(job):
    return job.status(), job.running(), job.done(), job.in_final_state(), job.cancelled()


def test_a_job_runs_in_the_background_and_pickles_with_its_result():
    began, finish = threading.Event(), threading.Event()

    def work():
        began.set()
        finish.wait(30)
        return PrimitiveResult([], {"version": 2})

    job = BackgroundJob(work)
    assert began.wait(30)
    assert not job.cancel()
    assert state(job) == (JobStatus.RUNNING, True, False, False, False)
    finish.set()
    copy = pickle.loads(pickle.dumps(job))
    assert (copy.job_id(), copy.result().metadata) == (job.job_id(), {"version": 2})
    assert state(job) == state(copy) == (JobStatus.DONE, False, True, True, False)


def test_a_job_raises_what_its_work_raised():
    job = BackgroundJob(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        job.result()
    assert state(job) == (JobStatus.ERROR, False, False, True, False)
