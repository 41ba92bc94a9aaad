"""The names that viper code needs, so that one source compiles on the node and on the host.

docs/architecture.md lists the rules that such code has to keep.
"""

import sys

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const

    # The compiler knows these by their spelling; the names only have to be importable.
    ptr8 = ptr16 = ptr32 = None
else:
    from wheelnode_fw import numba_viper as micropython
    from wheelnode_fw.numba_viper import const, ptr8, ptr16, ptr32

__all__ = ["const", "micropython", "ptr8", "ptr16", "ptr32"]
