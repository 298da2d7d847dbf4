"""python -m validation.formulas [COUNT [FIRST_SEED]]

Every tenth formula also has its tests, sandwiches and marginal means compared.
"""

import sys
from collections import Counter

from validation.formulas.follow_up import judge_follow_up
from validation.formulas.judge import judge

count = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
verdicts: Counter[str] = Counter()
for seed in range(first, first + count):
    verdict, details = judge(seed)
    verdicts[verdict] += 1
    if verdict in ("DIFFERS", "refused"):
        print(f"{verdict} (seed {seed}): {details}", flush=True)
    for verdict, details in judge_follow_up(seed) if seed % 10 == 0 else ():
        verdicts[verdict if verdict == "DIFFERS" else f"afterwards, {verdict}"] += 1
        if verdict == "DIFFERS":
            print(f"{verdict} afterwards (seed {seed}): {details}", flush=True)
print(dict(verdicts))
sys.exit(bool(verdicts["DIFFERS"]))
