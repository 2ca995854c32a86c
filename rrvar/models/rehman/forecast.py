"""The model's forecast for each book of a job."""

from collections.abc import Iterator

from rrvar.models.interface import Forecast, Job, Refusal
from rrvar.models.rehman.book import books_of
from rrvar.models.rehman.details import details
from rrvar.models.rehman.direct import estimates
from rrvar.models.rehman.lines import typical_errors
from rrvar.models.rehman.simulation import changes, shocks


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    typical = typical_errors(job.parameters)
    draws = shocks(job.settings.seed, job.settings.trials, len(job.position.ages))
    direct = estimates(job, typical) if job.details else []
    for index, book in enumerate(books_of(job, typical)):
        if isinstance(book, Refusal):
            yield book
            continue
        paths = changes(book, job.position.ultimate[index], draws)
        tables = details(job, index, book, paths, draws) if job.details else {}
        if job.details and direct[index]:
            tables["rehman_estimates"] = direct[index]
        yield Forecast(paths, book.notes, tables)
