"""The versions on which a result depends."""

import platform

VERSION = "0.3.0"


def installed(library: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def versions(*more: str) -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "formulaic", *more)
    found = {name: installed(name) for name in libraries}
    return {"rdancova_py": VERSION, "Python": platform.python_version(), **found}
