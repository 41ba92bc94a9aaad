"""Every accuracy figure of the project. `make accuracy` writes them to docs/accuracy.md."""
