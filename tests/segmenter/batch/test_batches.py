import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from operator import call

import numpy as np
import pytest
from PIL import Image

from segmenter.batch.attempts import DIED
from segmenter.batch.running import run_all

NAMES = "a.png", "a.jpg", "b.png", "deep/er/b.png"
MASKS = "a.jpg.mask.png", "a.png.mask.png", "b.mask.png", "deep/er/b.mask.png"


@pytest.fixture
def folder(drawings, tmp_path):
    (tmp_path / "in/deep/er").mkdir(parents=True)
    for seed, name in enumerate(NAMES):
        Image.fromarray(drawings.make(seed)[0]).save(tmp_path / "in" / name)
    return tmp_path / "in"


def masks_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in sorted(folder.rglob("*.mask.png"))
    }


def test_folders_are_mirrored_and_workers_change_nothing(cli, folder, tmp_path):
    (folder / "broken.png").write_bytes((folder / "a.png").read_bytes()[:200])
    for jobs in (1, 2):
        code, out, err = cli(folder, "-o", tmp_path / str(jobs), "--jobs", jobs)
        assert (code, len(out), err[-2]) == (1, 4, "1 of 5 failed:")
        assert "broken.png" in err[-1]
    assert tuple(masks_in(tmp_path / "1")) == MASKS
    assert masks_in(tmp_path / "1") == masks_in(tmp_path / "2")


def test_a_second_run_takes_no_outputs_and_can_resume(cli, folder):
    cli(folder, "-j1")
    for arguments in ([folder], [folder / "**/*.*"], [path for path in folder.rglob("*") if path.is_file()]):
        assert len(cli(*arguments, "-j1")[1]) == 4
    assert tuple(masks_in(folder)) == MASKS
    (folder / "b.overlay.png").unlink()
    [line] = cli(folder, "--skip-existing", "--json")[1]
    assert json.loads(line)["image"] == str(folder / "b.png")


def test_namesakes_run_apart_keep_their_own_results(cli, folder):
    for name in ("a.png", "a.jpg", "a.png", "a.jpg"):
        cli(folder / name)
    assert tuple(masks_in(folder)) == ("a.jpg.mask.png", "a.mask.png")


def test_namesakes_from_two_folders_are_kept_apart(cli, folder, tmp_path):
    cli(folder / "b.png", folder / "deep/er/b.png", "-o", tmp_path / "out")
    assert tuple(masks_in(tmp_path / "out")) == MASKS[2:]


def test_no_input_and_no_mask_of_another_program_is_overwritten(cli, folder):
    cli(folder / "b.png", "--model", "foreground")
    Image.fromarray(np.eye(48, 64, dtype=np.uint8)).save(folder / "a.mask.png")
    before = masks_in(folder)
    assert cli(folder / "b.png", "--probabilities", folder / "b.mask.png")[0] == cli(folder / "a.png")[0] == 0
    assert masks_in(folder).items() > before.items()
    assert len(masks_in(folder)) == 4


def test_a_worker_that_dies_costs_only_its_item():
    items = [partial(abs, -1), partial(os._exit, 9), partial(abs, -3), partial(int, "x"), partial(abs, -5)]
    done = sorted(run_all(call, items, jobs=2))
    assert [item.value for item in done] == [1, None, 3, None, 5]
    assert done[1].error == DIED
    assert "ValueError" in done[3].error


DESTRUCTOR = """
import signal, time
from segmenter.batch import running
from segmenter.cli.interrupts import handle_interrupts

class Signalled:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def task(_):
    Signalled()
    return "finished"

if __name__ == "__main__":
    print(*(done.value for done in running.run_all(task, [0, 1], jobs=2)))
    handle_interrupts()
    try:
        Signalled()
        for _ in range(1000):
            time.sleep(0.01)
    except KeyboardInterrupt:
        print("interrupted")
"""


def test_a_signal_in_a_destructor_is_neither_lost_nor_a_traceback(tmp_path):
    (tmp_path / "program.py").write_text(DESTRUCTOR)
    done = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["finished", "finished", "interrupted"]
    assert "Traceback" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
@pytest.mark.parametrize("presses", [1, 4])
def test_ctrl_c_leaves_only_whole_files(cli, folder, tmp_path, presses):
    for number in range(40):
        (folder / f"{number}.png").write_bytes((folder / "a.png").read_bytes())
    command = [sys.executable, "-m", "segmenter", folder, "-o", tmp_path / "out", "-j2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    listen = partial(
        signal.signal, signal.SIGINT, signal.default_int_handler
    )  # a background shell ignores it
    with subprocess.Popen(command, **pipes, text=True, start_new_session=True, preexec_fn=listen) as process:
        process.stdout.readline()
        for _ in range(presses):
            os.killpg(process.pid, signal.SIGINT)
            time.sleep(0.02)
        try:
            _, err = process.communicate(timeout=120)
        finally:
            process.kill()  # so that a hang fails the test
    assert process.returncode == 130
    assert "Traceback" not in err
    written = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert 0 < len(written) < 3 * 44
    for path in written:
        Image.open(path).load()
