"""The seven stages, in order."""

from rrvar.pipeline.stages.correlate import CORRELATE
from rrvar.pipeline.stages.fit import FIT
from rrvar.pipeline.stages.ingest import INGEST
from rrvar.pipeline.stages.quality import QUALITY
from rrvar.pipeline.stages.report import REPORT
from rrvar.pipeline.stages.simulate import SIMULATE
from rrvar.pipeline.stages.validate import VALIDATE

#: Those whose tables follow from a run's own inputs and settings.
COMPUTED = (INGEST, QUALITY, FIT, CORRELATE, SIMULATE, VALIDATE)
PIPELINE = {stage.name: stage for stage in (*COMPUTED, REPORT)}
