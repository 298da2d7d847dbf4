"""Reading a CSV file and fitting the model to it, at two sizes."""

import tempfile
from pathlib import Path

import rdancova_py as rd
from benchmarks.measuring import best_time, peak_megabytes
from validation.trials import simulated

FORMULAS = "CHG ~ BASE + TRT + DISC + SEX", "DISC ~ TRT + BASE"


def measure(size: int, folder: str, idle: float) -> tuple[float, float]:
    path = str(Path(folder) / "trial.csv")
    rd.write_csv(simulated(1, size, arms=3).assign(USUBJID=[f"S{n}" for n in range(size)]), path)
    reading = best_time(lambda: rd.read(path), 2)
    whole = best_time(lambda: rd.fit(*FORMULAS, path, treatment="TRT").effects(), 2)
    code = f"import rdancova_py as rd; rd.fit(*{FORMULAS}, {path!r}, treatment='TRT').effects()"
    memory = peak_megabytes(code) - idle
    print(f"{size:,} subjects: {whole:.1f} s, {reading:.1f} s of it reading; {memory:.0f} MB")
    return whole, memory


if __name__ == "__main__":
    idle = peak_megabytes("import rdancova_py as rd; rd.fit")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measure(size, folder, idle) for size in (100_000, 1_000_000))
    print(
        f"Ten times the subjects: {large[0] / small[0]:.1f} times the time, and "
        f"{large[1] / small[1]:.1f} times the memory above the {idle:.0f} MB of the libraries"
    )
