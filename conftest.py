import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Two test workers share two cores, so each keeps its numerical libraries to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_config(tmp_path_factory):
    """Keeps the tests away from the user's signing key."""
    os.environ["NADGO_CONFIG"] = str(tmp_path_factory.mktemp("config"))


@pytest.fixture
def monkeypatch(monkeypatch):
    """Templates are kept from job to job, so none may cross into or out of a test that patches."""

    def forget_templates():
        if planning := sys.modules.get("nadgo.running.planning"):
            planning._on_tile.cache_clear()

    forget_templates()
    yield monkeypatch
    forget_templates()


@pytest.fixture(scope="session")
def shared():
    """The third-party circuits and proof vectors, which are kept beside the checkout."""
    folder = Path(__file__).parent.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the third-party circuits and vectors are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def any_class(tmp_path_factory):
    """An artefact that nothing trips. It saves calibrating classes that are not under test."""
    from nadgo_artefacts import storage
    from nadgo_calibration.capture import survey_artefact

    path = tmp_path_factory.mktemp("artefact") / "survey.json"
    storage.save(survey_artefact(), path)
    return path
