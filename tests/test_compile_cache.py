"""Cached machine code never outlives the source that it was compiled from."""

import os
import subprocess
import sys
from pathlib import Path

from netlab._base.compiled import sources
from netlab.inference.moves import sweep


def test_an_edit_in_another_folder_is_compiled_again(tmp_path):
    files = {
        "toy/moves/entry.py": (
            "from netlab._base.compiled import entry_point\n"
            "from toy.sums import (\n    pair,\n)\n"
            "@entry_point\ndef answer():\n    return pair.twice()\n"
        ),
        "toy/sums/pair.py": (
            "from netlab._base.compiled import kernel\n"
            "from toy.constants import VALUE\n"
            "@kernel\ndef twice():\n    return 2 * VALUE\n"
        ),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-B", "-c", "from toy.moves.entry import answer; print(answer())"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for value in (1, 4):
        (tmp_path / "toy/constants.py").write_text(f"VALUE = {value}\n")
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment)
        assert int(printed) == 2 * value


def test_the_samplers_cache_covers_every_kernel_of_inference():
    hashed = sources(sweep.__name__, file := Path(sweep.__file__))
    inference = next(folder for folder in file.parents if folder.name == "inference")
    kernels = {path for path in inference.rglob("*.py") if "@kernel" in path.read_text("utf-8")}
    assert len(kernels) > 10
    assert kernels <= set(hashed)
