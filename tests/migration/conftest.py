import json
from functools import cache
from pathlib import Path

import pytest

from rdancova_py.migration.script import compare_script


@pytest.fixture(scope="session")
def scripts():
    return Path(__file__).parent / "scripts"


@pytest.fixture(scope="session")
def migrated(scripts, tmp_path_factory):
    """Run one of the scripts, once for all tests, and return its folder and its comparison."""

    @cache
    def run(name, *arguments):
        folder = tmp_path_factory.mktemp(name)
        compare_script(scripts / f"{name}.R", folder, arguments=arguments)
        return folder, json.loads((folder / "comparison.json").read_text())

    return run
