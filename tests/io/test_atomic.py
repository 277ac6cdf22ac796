import os

import pytest

from bmatch.io._atomic import atomic_write, check_output


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    target = tmp_path / "out"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert (target.read_text(), list(tmp_path.iterdir())) == ("old", [target])


def test_permissions_are_kept_or_private(tmp_path):
    target = tmp_path / "out"
    target.touch(0o640)
    for private, mode in [(False, 0o640), (True, 0o600)]:
        with atomic_write(target, private=private) as stream:
            stream.write(b"new")
        assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", mode)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_recognised_under_another_name(tmp_path, link):
    (tmp_path / "in").touch()
    link(tmp_path / "in", tmp_path / "out")
    with pytest.raises(ValueError, match="would overwrite"):
        check_output(tmp_path / "out", [None, tmp_path / "in"])
