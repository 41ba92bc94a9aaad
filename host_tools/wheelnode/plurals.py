"""A number with its noun."""


def counted(number: float | str, one: str, many: str = "") -> str:
    """`number` is a count, or any number as it is to be shown."""
    return f"{number} {one if str(number) == '1' else many or one + 's'}"
