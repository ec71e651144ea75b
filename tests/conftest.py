import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real data; tests that ask for it skip without one."""
    folder = os.environ.get("SEGMENTER_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SEGMENTER_DATA does not name a folder")
    return Path(folder).resolve()
