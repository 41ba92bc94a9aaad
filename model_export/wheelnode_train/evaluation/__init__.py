"""Scores the core beside the papers' methods, and writes the project's page of accuracy."""
