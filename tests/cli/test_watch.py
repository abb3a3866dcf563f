"""`jaxbeam solve --watch`."""

import json
import threading
import time

import numpy as np
import pytest
from beams import CONFIGS, run
from commands import running
from numpy.testing import assert_allclose

from jaxbeam.io.watching import Watched

LEAF = (CONFIGS / "leaf-spring.toml").read_text()
STAGE = (CONFIGS / "parallelogram-stage.toml").read_text()


def save_by_renaming(path, text):
    (draft := path.with_suffix(".new")).write_text(text)
    draft.replace(path)


@pytest.mark.slow
def test_each_save_is_answered_as_a_plain_solve_would(tmp_path):
    (case := tmp_path / "case.toml").write_text(LEAF)
    with running("solve", case, "--watch", "--json") as (output, messages):

        def force():
            return json.loads(output.next())["steps"]["end.fy"][-1]

        first = force()
        case.write_text(LEAF.replace('"6 mm"', '"12 mm"'))
        assert_allclose(force(), 2 * first, rtol=1e-7)

        save_by_renaming(case, LEAF.replace('"0.4 mm"', '"0.4 N"'))
        assert "is a force" in messages.next("section.thickness")

        save_by_renaming(case, LEAF.replace('"6 mm"', '{ file = "b.csv" }'))
        assert "cannot be read" in messages.next("b.csv")
        for width in (3, 18):
            save_by_renaming(tmp_path / "b.csv", f"u,b [mm]\n0,{width}\n1,{width}\n")
            assert_allclose(force(), width / 6 * first, rtol=1e-7)

        save_by_renaming(case, STAGE)
        watched, plain = json.loads(output.next()), json.loads(run("solve", case, "--json").stdout)
    assert list(watched["steps"]) == list(plain["steps"])
    assert watched["warnings"] == plain["warnings"]
    for name, values in plain["steps"].items():
        both = (np.array(own, float) for own in (watched["steps"][name], values))
        assert_allclose(*both, rtol=1e-9, atol=1e-12, err_msg=name)


def test_a_file_that_is_missing_while_it_is_saved_is_waited_for(tmp_path):
    (path := tmp_path / "case.toml").write_text("old")
    (files := Watched()).add(path)
    path.unlink()
    saving = threading.Thread(target=lambda: (time.sleep(0.05), path.write_text("new")))
    saving.start()
    assert files.wait() == [path] and path.read_text() == "new"
    saving.join()
