import json

import pytest

import loopfold as lf


def change_on_disk(opened, old, new):
    opened.path.write_text(opened.path.read_text().replace(old, new))
    opened.session.refresh()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_saving_changes_only_what_was_edited(cbc, desk, encoding):
    text = cbc.path.read_text()
    cbc.path.write_text(text, encoding)
    opened = desk()
    opened.edit("set_parameter", "tau", "0.25")
    opened.session.save()
    assert opened.path.read_text(encoding) == text.replace('"tau": 0.5', '"tau": 0.25')
    assert sorted(each.name for each in opened.path.parent.iterdir()) == ["loop.json", "offline_8.csv"]


def test_a_new_diagram_is_no_file_until_it_is_saved(desk):
    opened = desk()
    opened.edit("add", "Step")
    assert not opened.path.exists()
    assert [(each["file"], each["unsaved"]) for each in opened.session.folder.listing()] == [
        ("loop.json", True)
    ]
    opened.session.save()
    assert lf.load(opened.path).outputs == ("step",)


def test_the_letters_of_a_word_are_undone_together(cbc):
    for dt, gesture in [(1, "a"), (12, "a"), (123, "a"), (5, "b")]:
        cbc.session.change(cbc.keys | {"dt": dt}, gesture)
    steps = []
    for step in [cbc.session.undo] * 2 + [cbc.session.redo] * 2:
        step()
        steps.append(cbc.keys["dt"])
    assert steps == [123, 0.01, 123, 5]


def test_a_change_in_a_text_editor_shows_and_a_broken_one_waits(cbc):
    change_on_disk(cbc, '"tau": 0.5', '"tau": 0.7,')
    assert "not valid JSON" in cbc.view()["notice"]
    assert cbc.keys["parameters"] == {"tau": 0.5}
    change_on_disk(cbc, "0.7,", "0.75")
    assert (cbc.keys["parameters"], cbc.session.is_dirty, cbc.view()["notice"]) == ({"tau": 0.75}, False, "")


def test_a_change_to_a_log_is_a_new_version(cbc):
    version = cbc.view()["version"]
    (cbc.path.parent / "offline_8.csv").write_text("a,b\n1,2\n")
    assert cbc.session.version != version
    assert "offline" in cbc.problems()


@pytest.fixture
def conflict(cbc):
    cbc.edit("set_parameter", "tau", "2")
    change_on_disk(cbc, '"time": 13', '"time": 14.5')
    return cbc


def test_a_conflict_is_not_saved_over(conflict):
    theirs = conflict.path.read_text()
    conflict.session.save()
    assert (conflict.path.read_text(), conflict.session.is_in_conflict) == (theirs, True)


def test_a_change_that_was_not_yet_noticed_is_not_saved_over(cbc):
    cbc.edit("set_parameter", "tau", "2")
    cbc.path.write_text("half a thought")
    cbc.session.save()
    assert (cbc.path.read_text(), cbc.session.is_in_conflict) == ("half a thought", True)


def test_overwriting_covers_only_the_change_that_was_asked_about(conflict):
    conflict.path.write_text("later still")
    conflict.session.save(overwrite=True)
    assert conflict.path.read_text() == "later still"
    conflict.session.save(overwrite=True)
    assert json.loads(conflict.path.read_text()) == conflict.keys


def test_loading_their_file_keeps_mine_under_undo(conflict):
    conflict.session.take_theirs()
    assert (conflict.blocks["d"]["time"], conflict.keys["parameters"]) == (14.5, {"tau": 0.5})
    conflict.session.undo()
    assert (conflict.keys["parameters"], conflict.session.is_in_conflict) == ({"tau": 2}, False)


def test_undoing_every_edit_ends_a_conflict(conflict):
    conflict.session.undo()
    assert (conflict.blocks["d"]["time"], conflict.session.is_in_conflict) == (14.5, False)


def test_a_copy_never_replaces_a_file(conflict):
    with pytest.raises(lf.LoopfoldError, match="new name"):
        conflict.session.save_copy(conflict.session.path)
    conflict.session.save_copy(copy := conflict.session.path.with_name("mine.json"))
    assert lf.load(copy).parameters == {"tau": 2}


def test_unsaved_edits_and_their_conflict_outlast_the_editor(cbc, desk):
    cbc.edit("set_parameter", "tau", "2")
    again = desk()
    assert (again.keys, again.session.is_dirty, again.session.is_in_conflict) == (cbc.keys, True, False)
    cbc.path.write_text(cbc.path.read_text() + "\n")
    assert (desk().keys, desk().session.is_in_conflict) == (cbc.keys, True)


def test_a_deleted_file_can_be_saved_again(cbc):
    keys = cbc.keys
    cbc.path.unlink()
    cbc.session.save()
    assert json.loads(cbc.path.read_text()) == keys


def test_a_broken_draft_is_passed_over(cbc, desk):
    cbc.path.with_name(".loop.json.draft").write_text('{"base": 5}')
    assert desk().keys == cbc.keys


@pytest.mark.parametrize(
    "text", ["", "[]", '{"blocks": []}', '{"blocks": {"a": 1}}', '{"blocks": {}, "data": 1}']
)
def test_a_file_that_is_no_diagram(desk, tmp_path, text):
    (tmp_path / "loop.json").write_text(text)
    with pytest.raises(lf.LoopfoldError, match=r"loop\.json: "):
        desk()
