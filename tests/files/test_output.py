import pytest

from pp_reliability.files.output import whole_file


def test_a_finished_file_replaces_the_old_one_and_keeps_its_permissions(tmp_path):
    target = tmp_path / "out.txt"
    target.write_text("old")
    target.chmod(0o640)
    mode = target.stat().st_mode
    with whole_file(target) as draft:
        draft.write_text("new")
        assert target.read_text() == "old"
    assert (target.read_text(), target.stat().st_mode) == ("new", mode)
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path, error):
    target = tmp_path / "out.txt"
    target.write_text("old")
    with pytest.raises(type(error)), whole_file(target) as draft:
        draft.write_text("half")
        raise error
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_an_input_is_refused_under_another_name_too(tmp_path):
    grid = tmp_path / "grid.json"
    grid.write_text("mine")
    (tmp_path / "link.json").symlink_to(grid)
    with pytest.raises(FileExistsError, match="is an input"), whole_file(tmp_path / "link.json", inputs=[grid]):
        pass
    assert grid.read_text() == "mine"


@pytest.mark.parametrize(("name", "cause"), [("nowhere/out.txt", "folder does not exist"), (".", "is a folder")])
def test_a_place_that_cannot_take_a_file_is_named(tmp_path, name, cause):
    with pytest.raises(OSError, match=cause), whole_file(tmp_path / name):
        pass
