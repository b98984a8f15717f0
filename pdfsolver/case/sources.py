"""What of `srgm_models` a case is made from, so that `import pdfsolver` is enough."""

from srgm_models.data.failure_data import FailureData
from srgm_models.data.reading import read_data
from srgm_models.fitting.ranking import fit
from srgm_models.support.errors import ComputationError, InputError

__all__ = ["ComputationError", "FailureData", "InputError", "fit", "read_data"]
