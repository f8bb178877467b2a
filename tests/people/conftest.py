import pytest

from bci_stream.people.folder import People


@pytest.fixture
def people(tmp_path):
    return People(tmp_path / "people")


@pytest.fixture
def ada(people):
    with people.open("Ada") as person:
        yield person
