"""What the `spinframe` command does before it imports anything, which saves an eighth of its start.

It lies outside the package, since `import spinframe` must leave a user's own program as it is.
"""

import gc
import os


def main() -> None:
    """Run the command line and exit."""
    # Idle threads of OpenBLAS would spin for 2**28 cycles, on the cores that the job needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Importing makes no garbage. The command turns the collector on again.
    gc.disable()
    from spinframe.cli.main import main as command

    command()
