import pytest

from rdancova_py.r import bridge


@pytest.fixture(params=["rpy2", "Rscript"])
def each_bridge(request, monkeypatch):
    if request.param == "rpy2":
        bridge.interface()
        assert bridge.is_embedded()
    else:
        monkeypatch.setattr(bridge, "is_embedded", lambda: False)
