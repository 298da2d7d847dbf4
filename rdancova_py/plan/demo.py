"""The built-in plan, with the simulated trial beside it."""

from pathlib import Path

from rdancova_py.files import PathLike, make_folder, write_together
from rdancova_py.messages import InputError
from rdancova_py.trial.demo import demo_trial
from rdancova_py.trial.writing.delimited import csv_text


def write_demo(folder: PathLike) -> Path:
    """It gives the plan's path. A file that the user has changed is not replaced."""
    target = Path(folder).expanduser()
    files: dict[PathLike, str | bytes] = {
        target / "plan.toml": Path(__file__).with_name("demo.toml").read_bytes(),
        target / "trial.csv": csv_text(demo_trial().assign(VISIT="Week 12")).encode(),
    }
    for path, content in files.items():
        if Path(path).is_file() and Path(path).read_bytes() != content:
            raise InputError(
                f"{str(path)!r} is not the demonstration's own, so it is left as it is. Choose "
                "another folder, or run your plan with `rdancova run`."
            )
    make_folder(target)
    write_together(files)
    return target / "plan.toml"
