"""Stand-ins for the signals that need premium or bulk reserves, where those are unknown.

Taking such a signal as 0 would bias the forecast, since signals move together and are not 0 on
average. It is predicted from the signals that need only ultimates and paid, and the error of
that prediction widens the forecast.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conditional.inputs import FORM, OPTIONAL_SIGNALS, Inputs
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio

PREDICTORS = ("constant", *(name for name in FORM.signals if name not in OPTIONAL_SIGNALS))
_OPTIONAL = np.isin(FORM.signals, list(OPTIONAL_SIGNALS))


@dataclass(frozen=True)
class StandIns:
    slopes: FloatArray  # (optional signals, predictors)
    covariance: FloatArray  # of the predictions' errors


def fit_stand_ins(inputs: Inputs, exposure: FloatArray) -> StandIns:
    """Least squares on book averages. `exposure` has shape (books, rows).

    A signal that no book has gets slopes of 0, the least-norm solution.
    """
    averages, predictors = _averages(inputs, exposure)
    complete = ~(inputs.lacking & (exposure > 0)[:, :, None]).max(axis=1)
    slopes = np.array(
        [
            np.linalg.lstsq(predictors[rows], target[rows])[0]
            for rows, target in zip(complete.T, averages.T, strict=True)
        ]
    )
    errors = (averages - predictors @ slopes.T) * complete
    errors /= np.sqrt(np.maximum(complete.sum(axis=0), 1))
    return StandIns(slopes, errors.T @ errors)


def completed(inputs: Inputs, exposure: FloatArray, stand_ins: StandIns) -> FloatArray:
    """The signals, with a stand-in for each that is lacking."""
    predicted = _averages(inputs, exposure)[1] @ stand_ins.slopes.T
    signals = inputs.signals.copy()
    signals[:, :, _OPTIONAL] = np.where(
        inputs.lacking, predicted[:, None], signals[:, :, _OPTIONAL]
    )
    return signals


def centre_error(
    inputs: Inputs, exposure: FloatArray, slopes: FloatArray, stand_ins: StandIns
) -> FloatArray:
    """The standard error that stand-ins add to each horizon's centre, shape (books, horizons).

    `exposure` has shape (books, steps, rows), and the signals' `slopes` (books, steps, signals).
    """
    reliance = ((exposure @ inputs.lacking) * slopes[..., _OPTIONAL]).cumsum(axis=1)
    return np.sqrt(np.abs(((reliance @ stand_ins.covariance) * reliance).sum(axis=2)))


def _averages(inputs: Inputs, exposure: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each book's mean optional signals, and its predictors."""
    weights = ratio(exposure, exposure.sum(axis=1, keepdims=True), 0.0)
    means = np.einsum("ni,nip->np", weights, inputs.signals)
    return means[:, _OPTIONAL], np.column_stack(
        [np.ones(len(means)), means[:, ~_OPTIONAL]]
    )
