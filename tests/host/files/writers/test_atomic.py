import os

import pytest

from barymesh import files
from barymesh.errors import InputError

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")


@posix
def test_an_input_is_never_overwritten_by_any_name(saved, tmp_path):
    source = saved("kept")
    (tmp_path / "soft").symlink_to(source)
    os.link(source, tmp_path / "hard")
    for path in (source, tmp_path / "soft", tmp_path / "hard"):
        with pytest.raises(InputError, match="is an input"):
            files.write_atomically(path, b"new", [None, "-", source])
    assert source.read_text() == "kept"


def test_a_failed_write_leaves_the_old_file_and_no_litter(saved, tmp_path, monkeypatch):
    path = saved("old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        files.write_atomically(path, b"new")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@posix
def test_replacing_keeps_the_link_and_the_mode(saved, tmp_path):
    path, link = saved("old"), tmp_path / "link"
    path.chmod(0o600)
    link.symlink_to(path)
    files.write_atomically(link, b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


def test_checking_finds_trouble_early_and_writes_nothing(tmp_path):
    files.check_writable(tmp_path / "fine.csv")
    for path, cause in ((tmp_path, "it is a folder"), (tmp_path / "no" / "r.csv", "not exist")):
        with pytest.raises(InputError, match=cause):
            files.check_writable(path)
    assert list(tmp_path.iterdir()) == []


def test_standard_output(capsysbinary):
    files.write_points({"p": (1, 2, 3)}, "-")
    assert capsysbinary.readouterr().out == b"id,x,y,z\np,1,2,3\n"
