import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("netlab", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("netlab")

# Every core runs tests, and idle BLAS threads spin, in each process that a test starts too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

COMPILE_THE_SAMPLER = ("tests/inference/test_exact_running.py", "tests/inference/test_fit.py")
NEED_NO_SAMPLER = ("tests/designs/", "tests/io/", "tests/population/")
EXCEPT = "tests/io/test_lists.py"


def pytest_collection_modifyitems(items):
    """While one worker compiles the sampler, give the others tests that need not wait for it."""
    first = [
        next((item for item in items if item.nodeid.startswith(file)), None)
        for file in COMPILE_THE_SAMPLER
    ]

    def waits(item):
        return item.nodeid.startswith(EXCEPT) or not item.nodeid.startswith(NEED_NO_SAMPLER)

    items.sort(key=lambda item: (item not in first, waits(item)))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference files, which the project may not hold."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the folder of real data, which their licences keep out of the project")
    return folder
