import pytest

from galecast.web.view import site_view
from tests.support.web import running_site


@pytest.fixture(scope="package")
def site():
    return running_site()


@pytest.fixture(scope="package")
def view(site):
    return site_view(site)
