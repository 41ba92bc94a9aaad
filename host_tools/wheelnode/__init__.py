"""wheelnode."""
