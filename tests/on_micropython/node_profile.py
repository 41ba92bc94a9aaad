"""`node_cost`, with the instructions of each stage of the core and of the log's codec."""

import sys

import node_cost
from machine import mem32

_TIMER = 0x40000004
_INSTRUCTIONS_A_TICK = 40
_spent = {}
_running = []
# A call with a star allocates, and the search of this large heap would be charged to the stage.
_CALLS = [
    eval("lambda f, a: f(" + ", ".join(f"a[{i}]" for i in range(count)) + ")")
    for count in range(16)
]


def _time(module, name, label):
    function = getattr(module, name)

    def call(*arguments):
        if _running:  # A stage's helper is called so often that timing it would cost more than it.
            setattr(module, name, function)
            return _CALLS[len(arguments)](function, arguments)
        _running.append(mem32[_TIMER])
        result = _CALLS[len(arguments)](function, arguments)
        ticks = _running.pop() - mem32[_TIMER]
        _spent[label] = _spent.get(label, 0) + ticks * _INSTRUCTIONS_A_TICK
        return result

    setattr(module, name, call)


def _time_all():
    for path, module in sys.modules.items():
        if path.startswith("wheelnode_fw.core.") or path.endswith("sample_codec"):
            for name, value in list(module.__dict__.items()):
                if type(value).__name__ == "function":
                    label = path.split(".")[-1] + ("" if name[0] == "_" else "." + name)
                    _time(module, name, label)
    return _spent


def main(source, sink):
    node_cost.main(source, sink, before_count=_time_all)
