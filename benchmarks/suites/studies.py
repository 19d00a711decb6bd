"""The realistic studies of benchmarks/studies, each on its owner's budget."""

from benchmarks.runner.registry import Suite
from benchmarks.studies.call_centre import CALL_CENTRE
from benchmarks.studies.coating import COATING
from benchmarks.studies.epidemic import EPIDEMIC

STUDIES = {"call-centre": CALL_CENTRE, "epidemic": EPIDEMIC, "coating": COATING}

SUITES = {"studies": Suite(STUDIES, "values", noises=("stated", "seeded"), measure="value")}
