"""Run Sphinx on a copy of the pages, so that they stay plain Markdown in the repository."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from sphinx.cmd.build import build_main

# The navigation is the README's table of pages: the rows whose first cell is a link into docs/.
_NAVIGATION = re.compile(r"^\| *\[([^]]+)\]\((docs/[^)#]+)\.md\) *\|", re.MULTILINE)
_ORPHAN = "---\norphan: true\n---\n"
_LANGUAGES = {".py": "python", ".R": "r", ".toml": "toml"}


def build(root: Path, folder: Path, reference: Mapping[str, str]) -> bool:
    """`reference` has further pages by file name. Any warning fails, and leaves `folder` alone."""
    if folder.exists() and any(folder.iterdir()) and not (folder / "searchindex.js").exists():
        raise SystemExit(f"{folder} holds something other than a site. Name another folder.")
    with tempfile.TemporaryDirectory() as scratch:
        source, html = Path(scratch, "source"), Path(scratch, "html")
        for name, content in _sources(root.resolve(), reference).items():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).write_bytes(content.encode() if isinstance(content, str) else content)
        places = ["--conf-dir", Path(__file__).parent, "--doctree-dir", Path(scratch, "trees")]
        if build_main(["--quiet", "--fail-on-warning", *map(str, [*places, source, html])]):
            return False
        shutil.copy(html / "README.html", html / "index.html")
        if folder.exists():
            shutil.rmtree(folder)
        shutil.copytree(html, folder)
    return True


def _sources(root: Path, reference: Mapping[str, str]) -> dict[str, str | bytes]:
    """The pages, and all that they link to. Sphinx reports a link that leads to none of these."""
    pages = [root / "README.md", *sorted((root / "docs").glob("*.md"))]
    found: dict[str, str | bytes] = dict(reference)
    waiting = list(pages)
    while waiting:
        path = waiting.pop()
        name = path.relative_to(root).as_posix()
        if name in found or f"{name}.md" in found:
            continue
        if path.suffix == ".md":
            text = path.read_text("utf-8")
            found[name] = text if path in pages else _ORPHAN + text
            targets = ((path.parent / link).resolve() for link in _links(text))
            waiting += [own for own in targets if own.exists() and root in own.parents]
        elif listing := _listing(path, name):
            found[f"{name}.md"] = listing
        elif path.is_file():
            found[name] = path.read_bytes()
    front = str(found["README.md"])
    manual = [f"{title} <{page}>" for title, page in _NAVIGATION.findall(front)]
    generated = [name.removesuffix(".rst") for name in reference if "/" not in name]
    found["README.md"] = front + _toctree("Manual", manual) + _toctree("In detail", generated)
    return found


def _links(text: str) -> Iterator[str]:
    for block in MarkdownIt().enable("table").parse(text):
        for token in block.children or ():
            target = urlsplit(str(token.attrs.get("href") or token.attrs.get("src") or ""))
            if target.path and not target.scheme:
                yield unquote(target.path)


def _listing(path: Path, name: str) -> str | None:
    """A code host shows a text file or a folder as a page, and so does the site."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    parts = [f"{_ORPHAN}# `{name}`"]
    for file in files:
        if file != path:
            parts.append(f"## `{file.name}`")
        if file.is_file() and file.suffix in ("", ".txt", *_LANGUAGES):
            language = _LANGUAGES.get(file.suffix, "text")
            parts.append(f"````{language}\n{file.read_text('utf-8')}\n````")
    return "\n\n".join(parts) if len(parts) > 1 else None


def _toctree(caption: str, entries: list[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```\n"])
