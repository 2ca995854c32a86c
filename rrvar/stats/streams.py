"""Random streams that depend on the seed and on names, never on order."""

import hashlib
import json

import numpy as np


def stream(seed: int, *keys: str | int) -> np.random.Generator:
    """The generator for these keys, such as `stream(seed, "mack", company, line)`."""
    digest = hashlib.sha256(json.dumps([str(key) for key in keys]).encode()).digest()
    return np.random.Generator(np.random.SFC64([seed, int.from_bytes(digest[:16], "big")]))
