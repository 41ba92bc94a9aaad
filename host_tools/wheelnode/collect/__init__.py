"""Labelled field sessions, and the corpus that they make. See docs/collect.md."""

from wheelnode.collect.labels import Label, labels_of

__all__ = ["Label", "labels_of"]
