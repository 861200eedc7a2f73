import pytest

from pointproc.io import delimited


@pytest.fixture(params=["careful", "quick"])
def each_reader(request, monkeypatch):
    if request.param == "quick":
        monkeypatch.setattr(delimited, "LARGE", 0)
