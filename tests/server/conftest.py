import pytest
from fastapi.testclient import TestClient

from wheelnode.server.app import make_app
from wheelnode.study import Study


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "study")


@pytest.fixture
def api(study):
    """The routes, with no socket. A server error is raised in the test."""
    with TestClient(make_app(study), base_url="http://localhost/api/v1") as client:
        yield client
