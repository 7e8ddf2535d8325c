"""The pipeline. The first step that has pending rows runs next."""

from catalog.pipeline.ingest import INGEST
from catalog.pipeline.step import Step

STEPS: tuple[Step, ...] = (INGEST,)
