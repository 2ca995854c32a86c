"""Tables packed small enough to travel inside the page. assets/data.js unpacks them."""

import base64
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

#: Quantiles are kept as whole steps of asinh(change / reserve / KNEE). Near zero a step is
#: 0.004% of the reserve, and far from zero 0.4% of the change: less than the simulation's own
#: error. They draw the charts and give probabilities. No printed amount comes from them.
KNEE = 0.01
STEP = 0.004

CURVE_KEY = ["model", "company", "line", "horizon"]


@dataclass
class Packer:
    """Collects columns into one compressed stream, and says where in it each lies."""

    chunks: list[bytes] = field(default_factory=list)

    def table(self, frame: pl.DataFrame) -> dict[str, Any]:
        return {"rows": frame.height, "columns": {c.name: self._column(c) for c in frame}}

    def array(self, values: NDArray[Any]) -> dict[str, Any]:
        """In the narrowest type that loses nothing, with like bytes together so they compress."""
        for kind in ("u1", "i2", "f4", "f8"):
            with np.errstate(invalid="ignore", over="ignore"):
                narrow = values.astype(f"<{kind}")
            if ((narrow == values) | ((narrow != narrow) & (values != values))).all():
                break
        start = sum(map(len, self.chunks))
        self.chunks.append(narrow.view(np.uint8).reshape(-1, narrow.itemsize).T.tobytes())
        return {"kind": kind, "start": start, "length": len(values)}

    def text(self) -> str:
        return base64.b64encode(zlib.compress(b"".join(self.chunks), level=1)).decode()

    def _column(self, column: pl.Series) -> dict[str, Any]:
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            return self.array(column.cast(pl.Float64).to_numpy())
        column = column.cast(pl.String).fill_null("")
        labels = column.unique().sort()
        codes = column.cast(pl.Enum(labels)).to_physical().to_numpy()
        return self.array(codes) | {"labels": labels.to_list()}


def packed_curves(quantiles: pl.DataFrame, risk: pl.DataFrame, packer: Packer) -> dict[str, Any]:
    """Every distribution, as the first quantile's step count and the rise to each next one."""
    probabilities = quantiles["probability"].unique().sort().to_numpy()
    count = len(probabilities)
    if not _in_runs(quantiles, probabilities):
        quantiles = quantiles.sort(*CURVE_KEY, "probability")
    keys = quantiles.select(CURVE_KEY).gather_every(count)
    return packed_runs(keys, quantiles["change"], probabilities, risk, packer)


def packed_runs(
    keys: pl.DataFrame,
    changes: pl.Series,
    probabilities: NDArray[Any],
    risk: pl.DataFrame,
    packer: Packer,
) -> dict[str, Any]:
    """`packed_curves`, from each distribution's keys and all their quantiles end to end."""
    reserve = keys.join(risk, on=CURVE_KEY, how="left", maintain_order="left")["reserve"].to_numpy()
    change = changes.cast(pl.Float32).to_numpy().reshape(keys.height, len(probabilities))
    scale = (KNEE * reserve[:, None]).astype(np.float32)
    scaled = change / scale
    np.arcsinh(scaled, out=scaled)
    scaled /= STEP
    steps = np.rint(scaled, out=scaled).astype(np.int16)
    return {
        "keys": packer.table(keys.with_columns(first=steps[:, 0])),
        "rises": packer.array(np.diff(steps).ravel()),
        "probabilities": probabilities.round(6).tolist(),
        "knee": KNEE,
        "step": STEP,
    }


def _in_runs(quantiles: pl.DataFrame, probabilities: NDArray[Any]) -> bool:
    """Whether each distribution's rows are already together and in order; sorting them is slow."""
    count = len(probabilities)
    if (quantiles["probability"].to_numpy().reshape(-1, count) != probabilities).any():
        return False
    starts = quantiles.select(
        pl.any_horizontal(pl.col(CURVE_KEY) != pl.col(CURVE_KEY).shift()).arg_true()
    )
    return bool((starts.to_series() % count == 0).all())
