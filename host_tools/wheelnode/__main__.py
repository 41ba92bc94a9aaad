"""`python -m wheelnode`, which is the command."""

from wheelnode.cli.main import run

run()
