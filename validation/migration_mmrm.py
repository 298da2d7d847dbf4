"""Run `rdancova from-r` on a script that uses the R package mmrm, which Debian does not have.

Run `python -m validation.migration_mmrm` with an R that has mmrm, emmeans and car. Every model
must agree, with all that the script asks of it.
"""

import sys
import tempfile
from pathlib import Path

from rdancova_py.migration.script import compare_script


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        result = compare_script(Path(__file__).parent / "cases" / "mmrm_script.R", folder)
    print(result.summary())
    return int(not result.passed or "Not compared" in result.summary())


if __name__ == "__main__":
    sys.exit(main())
