"""What kind of processor this is, as far as that changes rounding or speed."""

import platform
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info


def instruction_sets() -> str:
    """NumPy's vector instructions and the linear algebra's kernels, which decide the rounding."""
    import scipy.linalg  # noqa: F401  (it may bring kernels of its own)

    kernels = {each["architecture"] for each in threadpool_info() if each.get("architecture")}
    return " ".join([*_vectors(), *sorted(kernels)]) or platform.machine()


def is_zen_4_with_avx512() -> bool:
    """Whether NumPy sorts slowly here (docs/performance.md). Known on Linux only."""
    with suppress(OSError):
        if re.search(r"AuthenticAMD\s+cpu family\s+: 25\b", Path("/proc/cpuinfo").read_text()):
            return any(name.startswith("AVX512") for name in _vectors())
    return False


def _vectors() -> list[str]:
    return list(np.show_config("dicts").get("SIMD Extensions", {}).get("found", []))
