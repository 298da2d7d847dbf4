"""What `rdancova from-r` adds to a bootstrap loop of small fits, in time and in memory."""

import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import against
from rdancova_py.migration.running import run_script
from rdancova_py.r.installation import find_r

# It ends by printing the CPU seconds and the peak kilobytes of its own process (Linux only).
SCRIPT = """\
set.seed(1)
d <- data.frame(arm = gl(2, 100), base = rnorm(200), change = rnorm(200))
effect <- function(rows) {
  fit <- lm(change ~ base + arm, d[rows, ])
  coef(fit)[3]
}
total <- 0
for (draw in seq_len(as.numeric(commandArgs(TRUE)))) {
  total <- total + effect(sample(200, replace = TRUE))
}
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(sum(proc.time()[1:2]), gsub("[^0-9]", "", peak))
"""


def cost(fits: int, *, recorded: bool) -> tuple[float, float]:
    """Seconds and megabytes, from the start of R."""
    with tempfile.TemporaryDirectory() as scratch:
        (script := Path(scratch) / "bootstrap.R").write_text(SCRIPT)
        if recorded:
            output = run_script(script, [str(fits)], Path(scratch), 5, None).output
        else:
            output = subprocess.check_output([find_r().rscript, script, str(fits)])
    seconds, kilobytes = map(float, output.split())
    return seconds, kilobytes / 1024


def both_costs(fits: int) -> list[tuple[float, float]]:
    """Plain and recorded, at the same time, so that other load slows them alike."""
    with ThreadPoolExecutor(2) as pool:
        return [*pool.map(lambda recorded: cost(fits, recorded=recorded), (False, True))]


def main() -> None:
    few = [*map(min, zip(*(both_costs(10_000) for _ in range(3)), strict=True))]
    many = both_costs(100_000)
    for fits, (plain, recorded) in {10_000: few, 100_000: many}.items():
        print(f"{fits:,} fits under Rscript: {plain[0]:.1f} s, {plain[1]:.0f} MB")
        print(f"  while recorded: {recorded[0]:.1f} s, {recorded[1]:.0f} MB")
        ratio = recorded[0] / plain[0]
        print(f"  ratio of times {ratio:.2f} {against(ratio, most=1.2)}")
    growth = many[1][1] / few[1][1]
    print(f"Ten times the fits take {growth:.2f} times the memory {against(growth, most=1.1)}")


if __name__ == "__main__":
    main()
