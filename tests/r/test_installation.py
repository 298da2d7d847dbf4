import platform
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

import rdancova_py as rd
from rdancova_py.r import bridge, installation
from rdancova_py.versions import versions


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """A machine without R. It returns its registry, in which a test may record one."""
    registry = {}

    def open_key(root, name):
        if (root, name) not in registry:
            raise FileNotFoundError
        return nullcontext(registry[root, name])

    def become(system, **release):
        monkeypatch.setattr(platform, "system", lambda: system)
        monkeypatch.setattr(platform, "freedesktop_os_release", lambda: release)
        return registry

    winreg = SimpleNamespace(HKEY_CURRENT_USER="user", HKEY_LOCAL_MACHINE="machine")
    winreg.OpenKey, winreg.QueryValueEx = open_key, lambda key, name: (key[name], 1)
    monkeypatch.setitem(sys.modules, "winreg", winreg)
    monkeypatch.setenv("PATH", str(tmp_path / "path" / "bin"))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(installation, "_FRAMEWORK", tmp_path / "framework")
    return become


def install(folder, name="Rscript"):
    (folder / "bin").mkdir(parents=True)
    (folder / "bin" / name).touch(0o755)
    return folder / "bin" / name


@pytest.mark.parametrize("root", ["user", "machine"])
def test_r_is_found_in_the_windows_registry(machine, tmp_path, root):
    home = tmp_path / "Program Files" / "R-4.6.0"
    rscript = install(home, "Rscript.exe")
    machine("Windows")[root, r"Software\R-core\R"] = {"InstallPath": str(home)}
    assert installation.find_r() == (rscript, home)


def test_r_home_comes_first_then_the_path_then_the_framework(machine, tmp_path, monkeypatch):
    machine("Darwin")
    monkeypatch.setenv("R_HOME", str(tmp_path / "home"))
    for folder in ("framework", "path", "home"):
        rscript = install(tmp_path / folder)
        assert installation.find_r().rscript == rscript


@pytest.mark.parametrize(
    ("system", "release", "advice"),
    [
        ("Windows", {}, "registry.*bin/windows"),
        ("Darwin", {}, "Frameworks.*bin/macosx"),
        ("Linux", {"ID": "ubuntu", "ID_LIKE": "debian"}, "apt-get install r-base-core"),
        ("Linux", {"ID": "rocky", "ID_LIKE": "rhel centos fedora"}, "dnf install R-core"),
        ("Linux", {"ID": "other"}, "cran.r-project.org"),
    ],
)
def test_the_advice_suits_the_platform(machine, system, release, advice):
    machine(system, **release)
    with pytest.raises(rd.InputError, match=advice) as refusal:
        installation.find_r()
    assert ("apt-get" in str(refusal.value)) == ("apt-get" in advice)


def test_a_wrong_r_home_is_named(machine, monkeypatch):
    machine("Linux")
    monkeypatch.setenv("R_HOME", "elsewhere")
    with pytest.raises(rd.InputError, match="R_HOME .'elsewhere'. holds no"):
        installation.find_r()


def test_debians_packages_are_advised_only_for_debians_r(machine, tmp_path, monkeypatch):
    machine("Linux", ID="debian")
    install(tmp_path / "path")
    assert installation.package_advice("haven") == 'In R, run install.packages("haven").'
    debian = installation.Installation(installation.Path("/usr/bin/Rscript"), None)
    monkeypatch.setattr(installation, "find_r", lambda: debian)
    assert "apt-get install r-cran-haven" in installation.package_advice("haven")


def test_a_library_that_is_absent_has_no_version():
    assert versions("no-such-library")["no-such-library"] == "not installed"


@pytest.mark.r
def test_the_version_is_that_of_the_r_that_runs():
    assert ".".join(map(str, installation.find_r().version())) == bridge.r_version()
