import os
import stat
from pathlib import Path

import pytest

from pyradar.errors import InputError
from pyradar.runs.writing import check_outputs, text_output


def test_no_name_of_an_input_is_written_to(tmp_path):
    run = tmp_path / "run"
    run.mkdir()
    table, day = tmp_path / "in.csv", run / "beats_day002.csv"
    table.touch()
    day.touch()
    (tmp_path / "soft.csv").symlink_to(table)
    (tmp_path / "hard.csv").hardlink_to(table)
    for out in (table, run / ".." / "in.csv", tmp_path / "soft.csv", tmp_path / "hard.csv", day):
        with pytest.raises(InputError, match="would overwrite an input"):
            check_outputs([out], [table, run])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a.csv", "./a.csv"], "two outputs"),
        (["."], "is a folder"),
        (["no/a.csv"], "no folder"),
        (["capture.prc"], "name of a capture"),
    ],
)
def test_outputs_that_cannot_work_are_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        check_outputs([tmp_path / name for name in names], [])


def test_a_failure_leaves_the_earlier_output_and_nothing_else(tmp_path):
    out = tmp_path / "out.csv"
    out.write_text("earlier")

    def fail_halfway():
        with text_output(out) as file:
            file.write("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_new_file_is_private_and_an_old_one_keeps_its_mode_and_links(tmp_path):
    out, link = tmp_path / "out.csv", tmp_path / "link.csv"
    with text_output(out) as file:
        file.write("first")
    assert stat.S_IMODE(out.stat().st_mode) == 0o600
    out.chmod(0o644)
    link.symlink_to(out)
    with text_output(link) as file:
        file.write("second")
    assert (out.read_text(), stat.S_IMODE(out.stat().st_mode)) == ("second", 0o644)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with text_output(Path(tmp_path / "pipe")) as file:
        file.write("rows")
    assert os.read(reader, 10) == b"rows"
    os.close(reader)
