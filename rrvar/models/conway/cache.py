"""What the books of a run share: each line's calibration and errors. It changes no result."""

from collections import Counter
from dataclasses import dataclass, field

from rrvar.models.conway.calibration import Calibration, read_calibration
from rrvar.models.conway.forms import Form
from rrvar.models.conway.shocks import Draws, Errors, draw_errors
from rrvar.models.conway.tables import CORRELATE_COLUMNS, FIT_COLUMNS
from rrvar.tables.schema import Tables

#: A line and segment take 220 bytes a trial, so this holds twelve up to 130,000 trials.
#: Past that, those that do not fit are drawn again.
CACHE_BYTES = 400_000_000


@dataclass(frozen=True, eq=False)
class Cache:
    form: Form
    parameters: Tables
    run: tuple[int, int, bool]  # seed, trials and tail
    _calibrations: dict[str, Calibration] = field(default_factory=dict)
    _errors: dict[tuple[str, int, int], Errors] = field(default_factory=dict)
    _uses: Counter[tuple[str, int, int]] = field(default_factory=Counter)

    def calibration(self, line: str) -> Calibration:
        if line not in self._calibrations:
            self._calibrations[line] = read_calibration(self.form, self.parameters, line)
        return self._calibrations[line]

    def errors(self, line: str, segment: int, rows: int) -> Errors:
        """Errors for every segment's years, in a book that is mostly of this segment."""
        key = line, segment, rows
        self._uses[key] += 1
        errors = self._errors.get(key)
        if errors is None:
            calibration = self.calibration(line)
            draws = Draws(self.form.name, rows, *self.run)
            dependence = calibration.linkages[segment].dependence
            errors = draw_errors(draws, dependence, calibration.developments, segment)
            # The least used make way, and of those the newest: books cycle through the lines.
            newest_first = list(self._errors)[::-1]
            for other in sorted(newest_first, key=self._uses.__getitem__):
                if sum(e.nbytes for e in [errors, *self._errors.values()]) > CACHE_BYTES:
                    self._errors.pop(other, None)
            self._errors[key] = errors
        return errors


_latest: Cache | None = None


def cache_for(form: Form, parameters: Tables, seed: int, trials: int, tail: bool) -> Cache:
    """The last job's cache if it still holds. Each job brings its own copy of the tables."""
    global _latest
    own = {name: parameters[name] for name in map(form.table, FIT_COLUMNS | CORRELATE_COLUMNS)}
    cache, run = _latest, (seed, trials, tail)
    if (
        cache is None
        or (cache.form, cache.run) != (form, run)
        or not all(table.equals(cache.parameters[name]) for name, table in own.items())
    ):
        cache = _latest = Cache(form, own, run)
    return cache
