from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from liferisk.books.valuing.job import Job
from liferisk.cli import console

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("cases")


@pytest.fixture(autouse=True)
def no_word_of_progress(monkeypatch):
    """What a command prints in a test must not depend on the machine's speed."""
    monkeypatch.setattr(console, "_FIRST_WORD", 3600.0)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not in ../shared/data")
    return folder


@pytest.fixture
def own_paths(monkeypatch):
    """A policy in force takes the paths that it has alone, and not those of a horizon."""

    def own_grids(stack, market, is_cliquet):
        return [stack._periods < 0, stack._per_year, stack._part_gone, stack._periods]

    for module in "accounts.route", "accounts.tables", "in_core", "job":
        monkeypatch.setattr(f"liferisk.books.valuing.{module}.grids_of", own_grids)


@pytest.fixture
def valued(monkeypatch):
    """The chunks that are valued in this process."""
    chunks, original = [], Job.value
    monkeypatch.setattr(Job, "value", lambda job, c: chunks.append(c) or original(job, c))
    return chunks
