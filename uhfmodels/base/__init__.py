"""What every model and test shares."""

from uhfmodels.base.errors import BoundaryWarning, DataWarning, InferenceWarning, InputError
from uhfmodels.base.hypothesis import HypothesisTest
from uhfmodels.base.model import UHFModel
from uhfmodels.base.results import UHFResults, load
