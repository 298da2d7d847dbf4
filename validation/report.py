"""Write the whole case matrix, against live R, as a page to file.

python -m validation.report FILE.html
"""

import datetime
import hashlib
import platform
import sys
import warnings
from pathlib import Path

import rdancova_py as rd
from rdancova_py.files import require_writable, write_whole
from rdancova_py.r import bridge
from rdancova_py.r.comparison import compare, disagreements
from rdancova_py.r.sources import all_sources
from rdancova_py.report.pages import page
from rdancova_py.report.sections import Cells
from rdancova_py.report.validation import comparison_cells, share_of_tolerance, versions_text
from rdancova_py.versions import versions
from validation.cases import CASES
from validation.real_data import real_file


def _run(case) -> dict:
    if absent := [name for name in case.needs if not real_file(name)]:
        remark = f"Not run: the public file {absent[0]} was not found. Set RDANCOVA_DATA."
        return {"name": str(case), "call": {}, "remarks": [remark], "rows": [], "cells": None}
    check = case.build()
    rows = compare(check.quantities, bridge.run(check))
    call = {**check.formulas, **check.arguments, "rows": len(check.data)}
    return {
        "name": str(case),
        "call": {name: str(value) for name, value in call.items()},
        "remarks": check.remarks,
        "rows": rows,
        "cells": comparison_cells(rows),
    }


def _overview(number: int, result: dict) -> list[str]:
    rows = result["rows"]
    verdict = "not run" if not rows else "FAILED" if disagreements(rows) else "passed"
    share = f"{max(map(share_of_tolerance, rows)):.1e}" if rows else ""
    return [f"{number}. {result['name']}", f"{len(rows):,}", share, verdict]


def _checksum() -> str:
    package = [path.read_text("utf-8") for path in sorted(Path(rd.__file__).parent.rglob("*.py"))]
    return hashlib.sha256("".join(package + all_sources()).encode()).hexdigest()


def write_report(path: str, cases=CASES) -> bool:
    """Whether every case that ran passed."""
    require_writable(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AnalysisWarning)
        results = [_run(case) for case in cases]
    ran = [result["rows"] for result in results if result["rows"]]
    failed = sum(bool(disagreements(rows)) for rows in ran)
    verdict = (
        f"{'FAILED' if failed else 'PASSED'}: {len(ran) - failed} of {len(ran)} cases agree with "
        f"R, over {sum(map(len, ran)):,} quantities."
    )
    if len(ran) < len(results):
        verdict += f" {len(results) - len(ran)} more were not run, for want of public data files."
    verdict += " Reading was not checked here, since R is handed each case as a table."
    about = {
        "Run": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC, {platform.platform()}",
        "Python": versions_text(versions() | {"rpy2": bridge.rpy2_version()}),
        "R": versions_text(bridge.r_versions("nlme", "mice")),
        "SHA-256 of the source": _checksum(),
    }
    header = ["Case", "Quantities", "Largest difference / tolerance", "Verdict"]
    overview = Cells(header, [_overview(*item) for item in enumerate(results, 1)], 1)
    title = "Validation of rdancova_py against R"
    values = {"verdict": verdict, "about": about, "overview": overview, "cases": results}
    write_whole(path, page("validation.html", title=title, **values))
    print(f"{verdict} Wrote {path}.")
    return not failed


if __name__ == "__main__":
    try:
        sys.exit(not write_report(sys.argv[1] if len(sys.argv) > 1 else "validation-report.html"))
    except rd.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
