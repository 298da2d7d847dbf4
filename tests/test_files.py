import os
import tempfile
from pathlib import Path

import pytest

import rdancova_py as rd
from rdancova_py import files

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, users and devices")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.json"
    files.write_whole(path, "old")
    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(rd.InputError, match="No space left"):
        files.write_whole(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("result.json", "old")
    ]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(rd.InputError, match="folder does not exist"):
        files.write_whole(tmp_path / "no" / "result.json", "text")


WRITERS = {
    "table.csv": lambda fit, path: rd.write_csv(fit.effects(), path),
    "result.json": lambda fit, path: fit.to_json(path),
    "script.R": lambda fit, path: fit.to_r(path),
    "report.html": lambda fit, path: fit.report(path),
    "report.rtf": lambda fit, path: fit.report(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_read_only_file_is_not_replaced(trial, tmp_path, name):
    fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", trial, treatment="TRT")
    (path := tmp_path / name).write_text("signed off")
    path.chmod(0o444)
    with pytest.raises(rd.InputError, match="read-only"):
        WRITERS[name](fit, path)
    assert path.read_text() == "signed off"
    path.chmod(0o640)
    mode = path.stat().st_mode
    WRITERS[name](fit, path)
    assert path.read_text() != "signed off"
    assert (path.stat().st_mode, list(tmp_path.iterdir())) == (mode, [path])


@POSIX
def test_nor_is_it_through_a_link(tmp_path):
    (tmp_path / "final").touch(0o444)
    (tmp_path / "link").symlink_to("final")
    with pytest.raises(rd.InputError, match="read-only"):
        files.write_whole(tmp_path / "link", "text")


@POSIX
@pytest.mark.parametrize("mode", [0o555, 0o000], ids=oct)
def test_a_folder_that_is_closed_to_the_user_is_found(mode):
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(mode)
        os.seteuid(user or 65534)  # Every folder is open to root.
        try:
            with pytest.raises(rd.InputError, match="Permission denied"):
                files.require_writable(Path(folder) / "result.json")
        finally:
            os.seteuid(user)


@POSIX
def test_a_device_is_written_and_not_replaced():
    with pytest.raises(rd.InputError, match="No space left"):
        files.write_whole("/dev/full", "text")
