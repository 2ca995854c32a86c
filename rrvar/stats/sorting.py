"""Sorts trials exactly as NumPy does, but sooner on AMD's Zen 4.

NumPy's AVX-512 sort splits a long row with an instruction that Zen 4 runs very slowly, and needs
no split for a row of 2 kB. So there we sort short blocks only, by Leighton's columnsort. Switching
AVX-512 off would be simpler, but it changes how `exp` and `log` round, and so the results.
"""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.stats.processor import is_zen_4_with_avx512

BLOCK_BYTES = 2000
BLOCK = BLOCK_BYTES // 4
#: So few blocks of random trials are alike enough without being dealt out.
FEW_BLOCKS = 4
#: With more blocks than this, the passes below seldom finish a row.
MOST_BLOCKS = 20
#: The low bits of a float32 that can number the trials of so many blocks.
NUMBER_BITS = 2**14 - 1


def sort_rows(rows: FloatArray) -> None:
    """The same as `rows.sort()`."""
    if not _suits_blocks(rows):
        rows.sort()
        return
    blocks = rows.reshape(-1, rows.shape[-1] // BLOCK, BLOCK)
    blocks.sort()
    interleaved = blocks.reshape(len(blocks), BLOCK, -1).transpose(0, 2, 1)
    if blocks.shape[1] <= FEW_BLOCKS:
        hands = blocks.copy()
    else:
        # Dealt out like cards, from alternate ends, sorted blocks make hands that are much alike.
        blocks[:, ::2] = blocks[:, ::2, ::-1]
        hands = interleaved.copy()
        hands.sort()
    interleaved[:] = hands
    _finish(rows)


def numbered_and_sorted(rows: FloatArray) -> FloatArray:
    """Finite values as singles, widened to doubles that hold their index in their low bits."""
    rows, numbers = rows.astype(np.float32, order="C", copy=False), np.arange(rows.shape[-1])
    if in_blocks := _suits_blocks(rows):
        # Doubles are too wide for the blocks, so shortened singles put them nearly in order.
        rough = rows.view(np.int32) & ~NUMBER_BITS | numbers.astype(np.int32)
        sort_rows(rough.view(np.float32))
        numbers = (rough & NUMBER_BITS).astype(np.intp)
        starts = np.arange(0, rows.size, rows.shape[-1]).reshape(*rows.shape[:-1], 1)
        rows = rows.take(numbers + starts, mode="wrap")
    keys = rows.astype(np.float64)
    bits = keys.view(np.int64)
    bits |= numbers
    if in_blocks:
        _finish(keys)
    else:
        keys.sort()
    return keys


def _finish(nearly: FloatArray) -> None:
    """Sorts blocks, then those that straddle them, and at last any row that is still unsorted."""
    rows, block = nearly.reshape(-1, nearly.shape[-1]), BLOCK_BYTES // nearly.itemsize
    rows.reshape(-1, block).sort()
    half = block // 2
    rows[:, half:-half].reshape(len(rows), -1, block).sort()
    seams = rows[:, half - 1 :: block] <= rows[:, half::block]
    for row in np.flatnonzero(~seams.all(axis=1)):
        rows[row].sort()


def _suits_blocks(rows: FloatArray) -> bool:
    blocks, rest = divmod(rows.shape[-1], BLOCK)
    whole = rows.dtype == np.float32 and rows.flags.c_contiguous and rows.size > 0
    return whole and 1 < blocks <= MOST_BLOCKS and not rest and is_zen_4_with_avx512()
