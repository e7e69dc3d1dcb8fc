import pytest

from tests.web.support import make_library, serving


@pytest.fixture(scope="session")
def shared_site(tmp_path_factory):
    """For tests that change nothing."""
    folder = tmp_path_factory.mktemp("shared-site")
    make_library(folder)
    with serving(folder, max_upload_bytes=1_000_000, allowed_hosts=("Photos.test",)) as site:
        yield site


@pytest.fixture
def library(tmp_path):
    make_library(tmp_path)
    return tmp_path


@pytest.fixture
def site_on_each_database(tmp_path, db):
    make_library(tmp_path, db)
    with serving(tmp_path, db=db) as site:
        yield site


@pytest.fixture
def site(library):
    with serving(library) as site:
        yield site
