from pathlib import Path

import pytest

# These compare with references that take the same steps, however long.
LONG_STEPS_ARE_MEANT = [
    Path(__file__).parent / "tests" / name for name in ("engine", "physics", "gpu")
]


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent in LONG_STEPS_ARE_MEANT:
            item.add_marker(pytest.mark.filterwarnings("ignore:maxdt "))
