import pytest

from rdancova_py.messages import MissingDependency
from rdancova_py.r import bridge


@pytest.fixture(params=["rpy2", "Rscript"])
def each_bridge(request, monkeypatch):
    if request.param == "rpy2":
        try:
            bridge.interface()
        except MissingDependency as error:
            pytest.skip(str(error))
        assert bridge.is_embedded()
    else:
        monkeypatch.setattr(bridge, "is_embedded", lambda: False)
