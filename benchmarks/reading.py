"""Reading a CSV file and fitting the model to it, at two sizes, and a large R file against R."""

import contextlib
import tempfile
from pathlib import Path

import rdancova_py as rd
from benchmarks.measuring import against, best_time, best_time_in_r, peak_megabytes
from validation.real_data import real_file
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


def against_load() -> None:
    if not (path := real_file("pharmaverse/advs.rda")):
        print("pharmaverse/advs.rda was not found: set RDANCOVA_DATA to the folder above it.")
        return
    in_r = best_time_in_r("NULL", f'load("{path.as_posix()}", new.env())', 3)
    ours = best_time(lambda: rd.read(path), 3)
    print(
        f"advs.rda: {ours:.1f} s, and {in_r:.1f} s for R's load(); {ours / in_r:.1f} times as long "
        f"{against(ours / in_r, most=3)}"
    )


def refusal(folder: str) -> None:
    """A file past the row limit is refused from a count of its lines."""
    (path := Path(folder, "long.csv")).write_bytes(b"x,y\n" + b"1,2\n" * 5_100_000)
    (sound := Path(folder, "sound.csv")).write_bytes(b"x,y\n" + b"1,2\n" * 510_000)

    def refused() -> None:
        with contextlib.suppress(rd.InputError):
            rd.read(path)

    ours, tenth = best_time(refused, 3), best_time(lambda: rd.read(sound), 3)
    print(f"5,100,000 rows are refused in {ours:.1f} s; a tenth of them are read in {tenth:.1f} s")


if __name__ == "__main__":
    against_load()
    idle = peak_megabytes("import rdancova_py as rd; rd.fit")
    with tempfile.TemporaryDirectory() as folder:
        refusal(folder)
        small, large = (measure(size, folder, idle) for size in (100_000, 1_000_000))
    print(
        f"Ten times the subjects: {large[0] / small[0]:.1f} times the time, and "
        f"{large[1] / small[1]:.1f} times the memory above the {idle:.0f} MB of the libraries"
    )
