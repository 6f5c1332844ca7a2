import pytest

from tests.views.samples import write_hostile, write_sat


@pytest.fixture(scope="session")
def sat(tmp_path_factory):
    return write_sat(tmp_path_factory.mktemp("sat") / "sat.xml")


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    return write_hostile(tmp_path_factory.mktemp("hostile") / "hostile.xml")
