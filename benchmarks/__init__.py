"""Speed and memory, as ratios within one run. See docs/performance.md."""

import os
import warnings

warnings.simplefilter("ignore", UserWarning)

# One thread each. This must be set before NumPy and R load their linear algebra.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
