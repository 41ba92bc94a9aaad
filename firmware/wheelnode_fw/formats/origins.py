"""Turns the places in a traceback of the packed firmware into those of its source."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

# A line for each part of a packed module: the module, how many lines come before, the part.
ORIGINS = "/origins.txt"


def in_source(trace: str, origins: "Iterable[str]") -> str:
    lines = trace.split("\n")
    frames = [(at, line.split('"')) for at, line in enumerate(lines) if '", line ' in line]
    for origin in origins:
        packed, before, part = origin.split()
        for at, words in frames:
            number = int(words[-1].split(",")[1][6:]) - int(before) if words[1] == packed else 0
            if number > 0:
                lines[at] = f"  {part}, line {number}"
    return "\n".join(lines)
