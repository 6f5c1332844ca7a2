import pytest

import mdb
from mdb.loading.saving import leftovers, save

PACKET = b"- !Packet\n  name: P\n  fields:\n    - !Field {name: x, type: U8}\n"


def visible(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if not file.name.startswith(".")}


def test_only_untouched_files_of_an_earlier_conversion_are_removed(tmp_path):
    save(mdb.Written({"tlm.yaml": b"1", "cmd.yaml": PACKET, "limits.yaml": b"3"}), tmp_path)
    (tmp_path / "limits.yaml").write_bytes(PACKET)
    (tmp_path / "notes.txt").write_bytes(b"mine")
    second = mdb.Written({"tlm.yaml": PACKET})
    assert [finding.source.file for finding in leftovers(second, tmp_path)] == [str(tmp_path / "limits.yaml")]
    save(second, tmp_path)
    assert visible(tmp_path) == {"tlm.yaml": PACKET, "limits.yaml": PACKET, "notes.txt": b"mine"}


def test_nothing_is_replaced_unless_all_can_be_written(tmp_path):
    save(mdb.Written({"a": b"old"}), tmp_path)
    (tmp_path / "b").mkdir()
    with pytest.raises(mdb.MdbError, match="cannot be written"):
        save(mdb.Written({"a": b"new", "b": b"new"}), tmp_path)
    assert (tmp_path / "a").read_bytes() == b"old"
    assert not list(tmp_path.glob("*.part"))


def test_names_stay_inside_the_folder(tmp_path):
    with pytest.raises(mdb.MdbError, match="outside"):
        save(mdb.Written({"../a": b""}), tmp_path / "out")


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (tmp_path / "a").touch(0o600)
    save(mdb.Written(b"new"), tmp_path / "a")
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_an_empty_name_does_not_mean_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mdb.MdbError, match="is empty"):
        save(mdb.Written({"tlm.yaml": PACKET}), "")
    assert not list(tmp_path.iterdir())
