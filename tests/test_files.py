import pytest

import rdancova_py as rd
from rdancova_py import files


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
