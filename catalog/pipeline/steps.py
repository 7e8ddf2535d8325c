"""The pipeline. The first step that has pending rows runs next.

So the order is one of priority: what is owed to known objects comes before any search for new
ones, and the next window opens only when nothing else is left.
"""

from catalog.pipeline.admit import ADMIT
from catalog.pipeline.assign import ASSIGN
from catalog.pipeline.associate import ASSOCIATE
from catalog.pipeline.calibrate import CALIBRATE
from catalog.pipeline.close import CLOSE
from catalog.pipeline.correlate import CORRELATE
from catalog.pipeline.detect_breakups import DETECT_BREAKUPS
from catalog.pipeline.enlist import ENLIST
from catalog.pipeline.gate import GATE
from catalog.pipeline.gather import GATHER
from catalog.pipeline.grow import GROW
from catalog.pipeline.identify import IDENTIFY
from catalog.pipeline.import_orbits import IMPORT_ELEMENT_SETS, IMPORT_STATE_VECTORS
from catalog.pipeline.ingest import INGEST
from catalog.pipeline.reduce import REDUCE
from catalog.pipeline.resolve import RESOLVE
from catalog.pipeline.step import Step
from catalog.pipeline.untangle import UNTANGLE
from catalog.pipeline.update import UPDATE
from catalog.pipeline.watch import WATCH

STEPS: tuple[Step, ...] = (
    INGEST,
    IMPORT_ELEMENT_SETS,
    IMPORT_STATE_VECTORS,
    REDUCE,
    ASSIGN,
    UPDATE,
    ENLIST,
    ASSOCIATE,
    GATE,
    CORRELATE,
    GROW,
    RESOLVE,
    IDENTIFY,
    UNTANGLE,
    CALIBRATE,
    WATCH,
    DETECT_BREAKUPS,
    CLOSE,
    GATHER,
    ADMIT,
)
