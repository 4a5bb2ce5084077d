"""`python -m spinframe`."""

from spinframe.cli.main import main

main()
