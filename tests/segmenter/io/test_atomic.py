import pytest

from segmenter.errors import SegmenterError
from segmenter.io.atomic import atomic_path
from segmenter.io.images import IMAGE_SUFFIXES


def test_file_appears_whole_with_ordinary_permissions(tmp_path):
    target = tmp_path / "new" / ("x" * 250 + ".png")
    with atomic_path(target) as temporary:
        temporary.write_text("done")
        assert not target.exists()
        assert temporary.name.startswith(".") and temporary.suffix not in IMAGE_SUFFIXES
    assert list(target.parent.iterdir()) == [target]
    (tmp_path / "plain").write_text("")
    assert target.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_interruption_keeps_the_old_file(tmp_path):
    target = tmp_path / "my.model"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


@pytest.mark.parametrize(("name", "cause"), [("file/out.png", "is a file"), ("folder", "is a folder")])
def test_unwritable_path_is_named(tmp_path, name, cause):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with (
        pytest.raises(SegmenterError, match=f"{name}: cannot write.*{cause}"),
        atomic_path(tmp_path / name) as path,
    ):
        path.write_text("")


def test_full_disk_is_one_line(tmp_path):
    with pytest.raises(SegmenterError, match="out: cannot write: No space"), atomic_path(tmp_path / "out"):
        raise OSError(28, "No space left on device")


def test_replacing_keeps_permissions_and_follows_a_link(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch()
    real.chmod(0o640)
    link.symlink_to(real)
    with atomic_path(link) as temporary:
        temporary.write_text("new")
        assert not temporary.stat().st_mode & 0o077
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o640)
