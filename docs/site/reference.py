"""The pages that are made from the docstrings and from the commands' help."""

import inspect
import re
import textwrap
import typing
import warnings
from collections.abc import Iterator

import typer

import rdancova_py as rd
from rdancova_py.cli import application
from validation import surface


def reference_pages() -> dict[str, str]:
    """Each section is a page of contents, with a folder of the same name."""
    public = {name: getattr(rd, name) for name in sorted(rd.__all__, key=str.casefold)}
    sections = {
        "Functions": {name: _public_page(name, own) for name, own in public.items()},
        "Results": {
            f"{own.__module__}.{own.__name__}": _class_page(own, makers)
            for own, makers in _result_classes(public).items()
        },
        "Commands": dict(_command_pages(typer.main.get_command(application()), "rdancova")),
    }
    pages = {}
    for title, section in sections.items():
        folder = title.lower()
        entries = "".join(f"   {folder}/{name}\n" for name in section)
        pages[f"{folder}.rst"] = f"{_title(title)}.. toctree::\n   :maxdepth: 1\n\n{entries}"
        pages |= {f"{folder}/{name}.rst": text for name, text in section.items()}
    return pages


def _title(text: str) -> str:
    return f"{text}\n{'=' * len(text)}\n\n"


def _members(own: type) -> str:
    if issubclass(own, BaseException):
        return ""
    names = [name for name in dir(own) if not name.startswith("_")]
    kinds = (inspect.isfunction, inspect.ismethod, inspect.isdatadescriptor)
    names = [name for name in names if any(kind(getattr(own, name)) for kind in kinds)]
    return f"   :members: {', '.join(names)}\n   :inherited-members:\n   :undoc-members:\n"


def _public_page(name: str, own: object) -> str:
    start = f"{_title(f'rd.{name}')}.. currentmodule:: rdancova_py\n\n"
    if inspect.isclass(own):
        return f"{start}.. autoclass:: {name}\n{_members(own)}"
    links = ", ".join(f":class:`~{c.__module__}.{c.__name__}`" for c in _returned(own))
    return f"{start}.. autofunction:: {name}\n\n" + (links and f"For its methods, see {links}.\n")


def _class_page(own: type, makers: list[str]) -> str:
    made = f"The result of {', '.join(makers)}.\n\n" if makers else ""
    directive = f".. autoclass:: {own.__module__}.{own.__name__}()\n"
    return _title(own.__name__) + made + directive + _members(own)


def _is_result(own: object) -> bool:
    """A public class has an example in its docstring."""
    ours = inspect.isclass(own) and own.__module__.startswith("rdancova_py.")
    return ours and ">>>" in (inspect.getdoc(own) or "") and own.__name__ not in rd.__all__


def _returned(function: object) -> list[type]:
    hint = getattr(function, "__annotations__", {}).get("return")
    return list(filter(_is_result, (hint, *typing.get_args(hint))))


def _result_classes(public: dict[str, object]) -> dict[type, list[str]]:
    """Those of the released surface and all that annotations lead to, with what makes each."""
    with warnings.catch_warnings(action="ignore", category=rd.AnalysisWarning):
        seen = map(type, surface.results(with_r=False).values())
    makers: dict[type, list[str]] = {own: [] for own in seen if _is_result(own)}

    def methods(own: type) -> list[tuple[str, object]]:
        found = inspect.getmembers(own, inspect.isfunction)
        return [(f"`{name}()`", method) for name, method in found if not name.startswith("_")]

    waiting = [(f":func:`~rdancova_py.{name}`", own) for name, own in public.items()]
    waiting += [method for own in makers for method in methods(own)]
    for name, function in waiting:
        for own in _returned(function):
            if own not in makers:
                makers[own] = []
                waiting += methods(own)
            if name not in makers[own]:
                makers[own].append(name)
    return dict(sorted(makers.items(), key=lambda item: item[0].__name__))


def _plain(text: str) -> str:
    """Help is plain text, so reStructuredText must find no markup in it."""
    return re.sub(r"([*_|\\])", r"\\\1", text)


def _command_pages(command: typing.Any, name: str) -> Iterator[tuple[str, str]]:
    if inner := getattr(command, "commands", None):
        for word, own in sorted(inner.items()):
            yield from _command_pages(own, f"{name} {word}")
        return
    context = typer.Context(command, info_name=name)
    usage = " ".join([name, *command.collect_usage_pieces(context)])
    parts = [f"{_title(name)}.. code-block:: text\n\n   {usage}", _plain(command.help)]
    for flag, about in filter(None, (own.get_help_record(context) for own in command.params)):
        parts.append(f"``{flag}``\n{textwrap.indent(_plain(about), '   ')}")
    yield name.replace(" ", "-"), "\n\n".join(parts) + "\n"
