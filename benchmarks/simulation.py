"""One trial of the paper's study against the R loops, its floor, two workers, and memory."""

import time
from collections import Counter

import rdancova_py as rd
from benchmarks.measuring import against, best_time, best_time_in_r, peak_megabytes
from rdancova_py.random.draws import Seed
from rdancova_py.simulation.generation import generate
from rdancova_py.simulation.paper.tables import paper_study
from rdancova_py.simulation.study import Study

PAPER = paper_study("1", 1, 2)
SEED = PAPER.seeds[0]


def one_trial() -> None:
    work = f"set.seed({SEED + 1}); paper_analyses(paper_trial(200, 0.5, -0.25, -10, 5))"
    loop = best_time_in_r("NULL", work, 2)
    print(
        f"One trial, four methods, 1,000 resamples and 3 x 1,000 imputations: R takes {loop:.1f} s"
    )
    for name, stream, target in (("NumPy", "numpy", 400), ("R", "r", 200)):
        study = Study(PAPER.scenarios, PAPER.methods, 2, Seed(stream, SEED), n_resamples=1000)
        ours = best_time(lambda s=study: s.trial(0, 1, Counter()), 100)
        floor = best_time(lambda s=study: only_draws(s), 100)
        print(
            f"  on {name}'s stream {1000 * ours:.1f} ms: {loop / ours:.0f} times faster "
            f"{against(loop / ours, least=target)}; {ours / floor:.1f} times its random draws alone"
        )


def only_draws(study: Study) -> None:
    draws = study.draws(0, 1)
    trial = generate(study.scenarios[0], draws)
    lost = int((trial.change != trial.change).sum())
    for _ in range(4):
        draws.resamples(250, 200, 200 - lost)
    for count in (lost, int(trial.discontinued.sum()), lost):
        draws.normals(1000, count)


def two_workers() -> None:
    """Wall time, the best of three in turn. The workers are started once, in the first."""
    options = {"n_trials": 1000, "n_resamples": 1000, "n_imputations": 1000, "rng": 1}
    times: dict[int, list[float]] = {1: [], 2: []}
    for workers in (1, 2) * 3:
        start = time.perf_counter()
        rd.simulate(PAPER.scenarios, methods=PAPER.methods, workers=workers, **options)
        times[workers].append(time.perf_counter() - start)
    ratio = min(times[1]) / min(times[2])
    print(f"1,000 trials: two workers give {ratio:.2f} times one {against(ratio, least=1.7)}")


def memory() -> None:
    code = "import rdancova_py as rd; rd.simulate(rd.Scenario(), n_trials={}, workers=1, rng=1)"
    few, many = (peak_megabytes(code.format(count)) for count in (500, 10_000))
    print(f"500 trials take {few:.0f} MB, and 10,000 take {many:.0f} MB (their results are 2 MB)")


if __name__ == "__main__":
    one_trial()
    two_workers()
    memory()
