"""`from_r`: one of R's fitted models, fitted again here."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Protocol

import rdancova_py as rd
from rdancova_py.analyses.mmrm.fitted import Mmrm
from rdancova_py.analyses.regression.binomial import BinomialRegression
from rdancova_py.analyses.regression.linear import LinearRegression
from rdancova_py.files import PathLike
from rdancova_py.messages import InputError, Note, announce
from rdancova_py.migration.recording import read_recording, recorder_code
from rdancova_py.migration.refitting import refit_all
from rdancova_py.r import embedded
from rdancova_py.r.installation import find_r
from rdancova_py.r.reticulate import SerializedModel
from rdancova_py.results.validation import Recorded, Validation
from rdancova_py.trial.tables import Data

_START = """\
given <- commandArgs(trailingOnly = TRUE)
recorder <- new.env(parent = baseenv())
sys.source(file.path(given[1], "recorder.R"), recorder)
recorder$describe_object(readRDS(given[2]), file.path(given[1], "given.rds"), given[1])
"""


class RObject(Protocol):
    """An object of rpy2."""

    @property
    def __sexp__(self) -> object: ...


def from_r(
    model: PathLike | RObject, data: Data | None = None
) -> LinearRegression | BinomialRegression | Mmrm:
    """Fit one of R's models again here, from its formula and the data that it holds.

    It needs R, which opens the file as `readRDS` does. The model's call is not run.

    Parameters
    ----------
    model : path or rpy2 object
        A fit of `lm`, `glm`, `aov`, `gls` or `mmrm`, or an .rds file that holds one.
    data : DataFrame or path, optional
        The data that it was fitted to. A `gls` does not hold its data, and an `lm` holds only the
        columns of a term such as poly(x, 2). A message says when they are needed.

    Returns
    -------
    model
        That of `lm`, `glm` or `mmrm`. Its `validate` compares it with the very object given.

    Examples
    --------
    >>> import pathlib, subprocess, tempfile, rdancova_py as rd
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> code = "saveRDS(lm(len ~ dose + supp, ToothGrowth), 'model.rds')"
    >>> _ = subprocess.run(["Rscript", "-e", code], cwd=folder, check=True)
    >>> rd.from_r(folder / "model.rds").validate().passed
    True
    """
    with tempfile.TemporaryDirectory(prefix="rdancova-") as scratch:
        folder = Path(scratch)
        (folder / "recorder.R").write_text(recorder_code(), encoding="utf-8")
        if data is not None:
            rd.write(data, folder / "given.rds")
        if isinstance(model, str | os.PathLike):
            _describe_file(Path(model).expanduser(), folder)
        elif isinstance(model, SerializedModel):
            (folder / "model.rds").write_bytes(model.content)
            _describe_file(folder / "model.rds", folder)
        else:
            _describe_object(model, folder)
        recording = read_recording(folder)
        (refit,), _ = refit_all(recording)
    if refit.variable is None:
        raise InputError(f"Cannot refit {refit.event.one('call')}. {refit.reason}")
    fitted = refit.variable.value
    formulas = {"R": refit.event.one("call"), "Python": refit.event.one("formula")}
    recorded = Recorded(formulas, refit.rows, refit.remarks, recording.versions)
    fitted._validation = partial(Validation, recorded, None)
    remarks = [Note(remark, warning=False) for remark in refit.event.all("remarks")]
    fitted._notes += (*remarks, *([Note(refit.reason)] if refit.reason else []))
    announce(fitted._notes)
    return fitted


def _describe_file(path: Path, folder: Path) -> None:
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Save the model in R with saveRDS.")
    (folder / "start.R").write_text(_START, encoding="utf-8")
    command = [find_r().rscript, folder / "start.R", folder, path.absolute()]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split())[-300:]
        raise InputError(
            f"R could not open {str(path)!r} ({said}). Save the model with saveRDS. For a script, "
            "use `rdancova from-r`."
        )


def _describe_object(model: object, folder: Path) -> None:
    if not hasattr(model, "__sexp__"):
        raise InputError(
            f"model is a {type(model).__name__}, but must be the path of an .rds file or an rpy2 "
            "object. From reticulate, give a fit of lm, glm, aov, gls or mmrm."
        )
    r = embedded.interface()
    recorder = r.baseenv["new.env"](parent=r.baseenv)
    r.baseenv["sys.source"](str(folder / "recorder.R"), recorder)
    recorder["describe_object"](model, str(folder / "given.rds"), str(folder))
