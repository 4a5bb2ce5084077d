from pathlib import Path

import pytest

import spinframe


@pytest.fixture
def run(request, in_scratch_folder):
    """Return a function that runs the test module's `PRELUDE`, then code, and gives the result."""

    def run(code):
        Path("test.in").write_text(
            f"proc body {{}} {{{request.module.PRELUDE}\n{code}\n}}\n"
            "proc main {} {puts -nonewline [open result w] [body]}\n"
        )
        spinframe.run_file("test.in")
        return Path("result").read_text()

    return run
