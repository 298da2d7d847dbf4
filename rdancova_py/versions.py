"""The versions on which a result depends."""

import platform
from importlib import metadata

import rdancova_py


def installed(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def versions(*more: str) -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "formulaic", *more)
    return {
        "rdancova_py": rdancova_py.__version__,
        "Python": platform.python_version(),
        **{name: installed(name) for name in libraries},
    }
