"""Find the user's R, and say how to install what is missing on their platform."""

import importlib
import os
import platform
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rdancova_py.messages import MissingDependency

_FRAMEWORK = Path("/Library/Frameworks/R.framework/Resources")
_REGISTRY_KEYS = (r"Software\R-core\R", r"Software\R-core\R64")
_ON_LINUX = {
    "debian": "On Debian or Ubuntu run `sudo apt-get install r-base-core r-cran-nlme`.",
    "fedora": "On Fedora or Red Hat run `sudo dnf install R-core`. Red Hat has it in EPEL.",
    "suse": "On SUSE run `sudo zypper install R-base`.",
    "arch": "On Arch run `sudo pacman -S r`.",
}
_ELSEWHERE = {
    "Windows": "Install it from https://cran.r-project.org/bin/windows/base/.",
    "Darwin": "Install it from https://cran.r-project.org/bin/macosx/.",
}


class Installation(NamedTuple):
    """`home` is None for the R on the PATH, which knows its own."""

    rscript: Path
    home: Path | None

    def version(self) -> tuple[int, ...]:
        """Empty if R does not tell it."""
        try:
            done = subprocess.run([self.rscript, "--version"], capture_output=True, check=False)
        except OSError:
            return ()
        found = re.search(rb"(\d+)\.(\d+)\.(\d+)", done.stdout + done.stderr)
        return tuple(map(int, found.groups())) if found else ()


def find_r() -> Installation:
    if found := next(_installations(), None):
        return found
    home = os.environ.get("R_HOME")
    places = {"Windows": " or in the registry", "Darwin": " or in /Library/Frameworks"}
    raise MissingDependency(
        f"This needs R, which is not on the PATH{places.get(platform.system(), '')}"
        f"{f', and R_HOME ({home!r}) holds no bin/Rscript' if home else ''}. {_r_advice()} "
        "If R is installed, set R_HOME to the folder that R.home() names there. Without R here, "
        "`rdancova to-r` writes a script to run elsewhere."
    )


def _installations() -> Iterator[Installation]:
    if home := os.environ.get("R_HOME"):
        yield from _in_folder(Path(home))
    if on_path := shutil.which("Rscript"):
        yield Installation(Path(on_path), None)
    elif launcher := shutil.which("R"):
        yield from _in_folder(Path(launcher).resolve().parents[1], is_home=False)
    if platform.system() == "Windows":
        for folder in _registered_homes():
            yield from _in_folder(folder)
    elif platform.system() == "Darwin":
        yield from _in_folder(_FRAMEWORK)


def _in_folder(folder: Path, *, is_home: bool = True) -> Iterator[Installation]:
    for name in ("bin/Rscript", "bin/Rscript.exe", "bin/x64/Rscript.exe"):
        if (folder / name).is_file():
            yield Installation(folder / name, folder if is_home else None)


def _registered_homes() -> Iterator[Path]:
    """R's installer records its folder for the user or for the machine."""
    registry = importlib.import_module("winreg")
    for root in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
        for name in _REGISTRY_KEYS:
            try:
                with registry.OpenKey(root, name) as key:
                    yield Path(registry.QueryValueEx(key, "InstallPath")[0])
            except OSError:
                continue


def _linux_family() -> str | None:
    try:
        release = platform.freedesktop_os_release() if platform.system() == "Linux" else {}
    except OSError:
        return None
    names = f"{release.get('ID', '')} {release.get('ID_LIKE', '')}".split()
    return next((name for name in names if name in _ON_LINUX), None)


def _r_advice() -> str:
    if family := _linux_family():
        return _ON_LINUX[family]
    return _ELSEWHERE.get(platform.system(), "Install it from https://cran.r-project.org.")


def package_advice(package: str) -> str:
    """Debian's packages serve only Debian's own R."""
    in_r = f'install.packages("{package}")'
    if _linux_family() == "debian" and find_r().rscript.is_relative_to("/usr"):
        return f"Run `sudo apt-get install r-cran-{package.lower()}`, or in R, {in_r}."
    return f"In R, run {in_r}."
