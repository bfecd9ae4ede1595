from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("netlab", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("netlab")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference files, which the project may not hold."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the folder of real data, which their licences keep out of the project")
    return folder
