"""python -m validation.formulas [COUNT [FIRST_SEED]]"""

import sys
from collections import Counter

from validation.formulas.judge import judge

count = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
verdicts: Counter[str] = Counter()
for seed in range(first, first + count):
    verdict, details = judge(seed)
    verdicts[verdict] += 1
    if verdict in ("DIFFERS", "refused"):
        print(f"{verdict} (seed {seed}): {details}", flush=True)
print(dict(verdicts))
sys.exit(bool(verdicts["DIFFERS"]))
