"""Run a script, compare its models, and write the folder of results."""

import hashlib
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from rdancova_py.files import PathLike, make_folder, require_writable, same_file, write_together
from rdancova_py.messages import InputError, quoted, require_count, require_number
from rdancova_py.migration.calls import literal
from rdancova_py.migration.program import data_file, program
from rdancova_py.migration.recording import read_recording
from rdancova_py.migration.refitting import refit_all
from rdancova_py.migration.result import ScriptComparison
from rdancova_py.migration.running import run_script
from rdancova_py.r.installation import find_r
from rdancova_py.report.html import html_report

PROGRAM, PAGE, JSON, OUTPUT = "analysis.py", "comparison.html", "comparison.json", "r-output.txt"


def _require_free(paths: Iterable[Path], script: Path, *, overwrite: bool) -> None:
    paths = list(paths)
    if any(same_file(path, script) for path in paths):
        raise InputError(f"The script {script.name!r} would be lost. Choose another folder.")
    if not overwrite and (taken := [own.name for own in paths if own.exists() or own.is_symlink()]):
        raise InputError(
            f"The folder {str(paths[0].parent)!r} already has {quoted(taken)}. Choose another "
            "folder, or replace them with --overwrite."
        )
    for path in paths:
        require_writable(path)


def _earlier_data(folder: Path) -> list[Path]:
    """The data files that the program of an earlier run reads."""
    try:
        earlier = (folder / PROGRAM).read_text(encoding="utf-8")
    except (OSError, ValueError):
        return []
    return [path for path in folder.glob("analysis-*.rds") if literal(path.name) in earlier]


def _content(script: Path) -> bytes:
    try:
        return script.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {str(script)!r}: {error.strerror}. Give the path of an R script."
        ) from None


def compare_script(
    script: PathLike,
    folder: PathLike,
    *,
    arguments: Sequence[str] = (),
    per_line: int = 5,
    timeout: float | None = None,
    overwrite: bool = False,
) -> ScriptComparison:
    require_count("--per-line", per_line, least=1)
    if timeout is not None:
        require_number("--timeout", timeout)
        if timeout <= 0:
            raise InputError(f"--timeout is {timeout:g}, but must be a positive number of seconds.")
    path, target = Path(script).expanduser(), Path(folder).expanduser()
    checksum = hashlib.sha256(_content(path)).hexdigest()
    if path.suffix.lower() in (".rds", ".rda", ".rdata", ".rmd", ".qmd"):
        raise InputError(
            f"{path.name!r} is not a script. For a saved model use rd.from_r in Python, and for a "
            "notebook take its code out with knitr::purl."
        )
    find_r()
    make_folder(target)
    fixed = [target / name for name in (PROGRAM, PAGE, JSON, OUTPUT)]
    _require_free([*fixed, *target.glob("analysis-*.rds")], path, overwrite=overwrite)
    with tempfile.TemporaryDirectory(prefix="rdancova-") as scratch:
        run = run_script(path.absolute(), arguments, Path(scratch), per_line, timeout)
        recording = read_recording(Path(scratch))
        if "R" not in recording.versions and run.status is not None:
            raise InputError(
                f"R did not start the recorder ({' '.join(run.error) or 'it said nothing'}). "
                "Check that Rscript runs, or set R_HOME to the folder of another R."
            )
        refits, tables = refit_all(recording)
        files = {data_file(table): file.read_bytes() for table, file in tables.items()}
    result = ScriptComparison(path.name, checksum, run, recording, refits)
    remarks = [f"From {path.name}. {result.headline()}", *result.notes]
    texts = {
        PROGRAM: program(refits, tables, remarks),
        PAGE: html_report(f"{path.name} in R and in Python", result.blocks()),
        JSON: result.to_json(),
    }
    files |= {OUTPUT: run.output, **{name: text.encode() for name, text in texts.items()}}
    # The script itself may have written there.
    make_folder(target)
    _require_free((target / name for name in files), path, overwrite=overwrite)
    obsolete = [path for path in _earlier_data(target) if path.name not in files]
    write_together({target / name: content for name, content in files.items()}, obsolete)
    return result
