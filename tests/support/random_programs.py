"""Random functions that keep the rules for core code, with every value inside 31 bits."""

import random

WORDS = 64
SIGNATURES = (
    "words: ptr32, octets: ptr8, a: int, at: int",
    "a: int, words: ptr32, at: int, octets: ptr8",
    "at: int, a: int, octets: ptr8, words: ptr32",
)

HELPERS = """
@promoted
def spoil(words: ptr32, at: int) -> int:
    words[at] = 7 - words[at]
    return at & 3

@micropython.inline
def _sign(value: int) -> int:
    if value < 0:
        return -1
    value >>= 4
    return min(value, 1)

@micropython.inline
def _swap(words: ptr32, at: int) -> None:
    words[at], words[at + 1] = words[at + 1], words[at]
"""


class _Writer:
    """Locals and words stay within 4,000 of zero, and `at` within 20 to 35."""

    def __init__(self, seed):
        self._rng = random.Random(seed)
        self._loops = 0

    def _index(self, counters):
        pick = self._rng.choice
        moved = pick(["", "", *(f" {sign} {each}" for each in counters for sign in "+-")])
        return f"at{moved}{pick(['', ' + 1', ' + 2', ' - 3', ' + 9'])}"

    def _value(self, known, counters, depth=2):
        rng = self._rng
        if depth == 0 or rng.random() < 0.2:
            place = self._index(counters)
            leaves = [*known, *counters, f"words[{place}]", f"words[{place}]", f"octets[{place}]"]
            return rng.choice(leaves)
        one, other = (self._value(known, counters, depth - 1) for _ in range(2))
        forms = [
            *(f"({one} {sign} {other})" for sign in "+-+-&|^"),
            f"({rng.randint(-9, 9)} - {one})",
            f"({one} * ({other} & 7))",
            f"({one} << {rng.randint(1, 3)})",
            f"({one} >> {rng.randint(1, 5)})",
            f"(-{one})",
            f"(~{one})",
            f"abs({one})",
            f"min({one}, {other})",
            f"max({rng.randint(-50, 50)}, {one})",
            f"({one} if {self._test(known, counters)} else {other})",
        ]
        return rng.choice(forms)

    def _test(self, known, counters):
        one, other = (self._value(known, counters, 0) for _ in range(2))
        order = self._rng.choice(["<", "<=", ">", ">="])
        tests = [f"{one} {order} {other} + 1", f"{one} & 3 == 0", f"{one} & 3 != 2", f"{one} & 1"]
        joint = self._rng.choice(["", "", f" and {other} > 0", f" or not {other} & 2"])
        return self._rng.choice(tests) + joint

    def _plain(self, known, counters):
        """One statement. What it assigns joins `known`."""
        rng, place = self._rng, self._index(counters)
        value = f"({self._value(known, counters)} & 4095) - 2048"
        name, old = rng.choice("abcd"), rng.choice(known)
        statement = rng.choice(
            [
                *[f"{name} = {value}"] * 4,
                *[f"words[{place}] = {value}"] * 2,
                f"words[{place}] ^= {old}",
                f"words[{place}] >>= 1",
                f"words[{place}] = {name} = {value}",
                f"octets[{place}] = {value} & 255",
                f"{name}, words[{place}] = words[{self._index(counters)}], {old}",
                f"{name} = _sign({rng.choice([old, value])})",
                f"{name} = (words[{place}] + spoil(words, {place}) + words[{place}]) >> 1",
                f"_swap(words, {place})",
                f"at = 20 + (at + {old} & 15)",
            ]
        )
        if statement.startswith((f"{name} =", f"{name},")) or f"= {name} =" in statement:
            known.append(name)
        return statement

    def block(self, known, counters, length):
        rng, lines, known = self._rng, [], list(known)
        for _ in range(length):
            kind = rng.random() if length > 1 else 1
            if kind < 0.15:
                lines += [
                    f"if {self._test(known, counters)}:",
                    *self._inner(known, counters, length),
                ]
                if rng.random() < 0.5:
                    lines += ["else:", *self._inner(known, counters, length)]
            elif kind < 0.3 and len(counters) < 2:
                self._loops += 1
                counter = f"row{self._loops % 2 if not counters else self._loops + 2}"
                bounds = rng.choice(["3", "1, 6, 2", "4, -1, -1", f"{rng.choice(known)} & 3"])
                lines.append(f"for {counter} in range({bounds}):")
                lines += self._inner(known, [*counters, counter], length)
            elif kind < 0.36 and counters:
                leave = rng.choice(["break", "continue"])
                lines += [f"if {self._test(known, counters)}:", f"    {leave}"]
            else:
                lines.append(self._plain(known, counters))
        # So that a wrong local shows.
        return [*lines, f"words[{self._index(counters)}] ^= {rng.choice(known)}"]

    def _inner(self, known, counters, length):
        return [f"    {line}" for line in self.block(known, counters, length // 2)]


def function(name, seed):
    """Its parameters are SIGNATURES[seed % 3]."""
    body = "".join(f"    {line}\n" for line in _Writer(seed).block(["a"], [], 9))
    return f"@promoted\ndef {name}({SIGNATURES[seed % 3]}) -> None:\n{body}"
