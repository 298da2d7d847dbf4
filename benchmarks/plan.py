"""The CDISC pilot's whole plan, from raw files to the report, against one gls fit of its MMRM."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

import rdancova_py as rd
from benchmarks.measuring import against, best_time, best_time_in_r
from validation.real_data import real_file

FILES = ("adam_adqsadas.rda", "adsl.xpt")
GLS = """nlme::gls(CHG ~ BASE + TRT01P * AVISIT, trial,
                   nlme::corSymm(form = ~ I(AVISITN / 8) | USUBJID),
                   nlme::varIdent(form = ~ 1 | AVISIT), na.action = na.omit)"""


def as_a_command(plan: Path) -> float:
    before = sum(getrusage(RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "rdancova_py", "run", plan, "-o", plan.parent / "out"]
    subprocess.run(command, check=True, capture_output=True)
    return sum(getrusage(RUSAGE_CHILDREN)[:2]) - before


def main(folder: Path) -> None:
    plan = Path(shutil.copy(Path(__file__).parents[1] / "docs" / "plans" / "pilot.toml", folder))
    files = [shutil.copy(real_file(name), folder) for name in FILES]
    rules = {"discontinued": 'COMP24FL == "N"', "last_dose_day": "TRTDUR", "quiet": True}
    data = rd.from_adam(*files, param="ACTOT", visit=[8, 16, 24], **rules)
    columns = data[["CHG", "BASE", "TRT01P", "AVISIT", "AVISITN", "USUBJID"]]
    gls = best_time_in_r("loadNamespace('nlme')", GLS, 5, columns)
    print(f"gls on the pilot, the fit alone: {1000 * gls:.0f} ms")
    times = {
        "Reading the two files": best_time(lambda: [*map(rd.read, files)], 3),
        "The plan without its output": best_time(lambda: rd.run_plan(plan), 3),
        "The whole plan": best_time(lambda: rd.run_plan(plan, folder / "out"), 3),
        "The whole command, with Python's start": min(as_a_command(plan) for _ in range(3)),
    }
    for name, own in times.items():
        target = against(own / gls, most=10) if "whole" in name else ""
        print(f"{name}: {own:.2f} s, {own / gls:.1f} gls fits {target}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.AnalysisWarning)
    if not all(map(real_file, FILES)):
        sys.exit("The pilot's plan: not run, since its files were not found")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
