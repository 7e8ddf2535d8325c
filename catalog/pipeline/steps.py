"""The pipeline. The first step that has pending rows runs next.

So the order is one of priority: what is owed to known objects comes before any search for new
ones, and the next window opens only when nothing else is left.
"""

from catalog.pipeline.approaches.begin import BEGIN_SCREENING
from catalog.pipeline.approaches.predict import PREDICT
from catalog.pipeline.approaches.screen import SCREEN
from catalog.pipeline.approaches.sizes import RESIZE
from catalog.pipeline.breakups.detect import DETECT_BREAKUPS
from catalog.pipeline.breakups.gather import GATHER
from catalog.pipeline.custody.assign import ASSIGN
from catalog.pipeline.custody.associate import ASSOCIATE
from catalog.pipeline.custody.decay import PREDICT_REENTRIES
from catalog.pipeline.custody.density import MEASURE_DENSITY
from catalog.pipeline.custody.enlist import ENLIST
from catalog.pipeline.custody.grade_sets import GRADE_SETS
from catalog.pipeline.custody.update import UPDATE
from catalog.pipeline.custody.watch import WATCH
from catalog.pipeline.identity.identify import IDENTIFY
from catalog.pipeline.inputs.compare_orbits import COMPARE_ORBITS
from catalog.pipeline.inputs.import_orbits import IMPORT_ELEMENT_SETS, IMPORT_STATE_VECTORS
from catalog.pipeline.inputs.ingest import INGEST
from catalog.pipeline.linking.correlate import CORRELATE
from catalog.pipeline.linking.gate import GATE
from catalog.pipeline.linking.grow import GROW
from catalog.pipeline.linking.resolve import RESOLVE
from catalog.pipeline.sensors.calibrate import CALIBRATE
from catalog.pipeline.sensors.reduce import REDUCE
from catalog.pipeline.step import Step
from catalog.pipeline.windows.admit import ADMIT
from catalog.pipeline.windows.archive import ARCHIVE
from catalog.pipeline.windows.close import CLOSE

STEPS: tuple[Step, ...] = (
    RESIZE,
    INGEST,
    IMPORT_ELEMENT_SETS,
    IMPORT_STATE_VECTORS,
    REDUCE,
    ASSIGN,
    MEASURE_DENSITY,
    GRADE_SETS,
    UPDATE,
    ENLIST,
    ASSOCIATE,
    GATE,
    CORRELATE,
    GROW,
    RESOLVE,
    IDENTIFY,
    CALIBRATE,
    WATCH,
    DETECT_BREAKUPS,
    CLOSE,
    COMPARE_ORBITS,
    PREDICT_REENTRIES,
    GATHER,
    ADMIT,
    PREDICT,
    SCREEN,
    BEGIN_SCREENING,
    ARCHIVE,
)
