"""What of `srgm_models` the commands stand on, so that `import pdfsolver` is enough."""

from srgm_models.data.failure_data import FailureData
from srgm_models.data.reading import read_data
from srgm_models.errors import ComputationError, InputError
from srgm_models.inference.fitting import fit

__all__ = ["ComputationError", "FailureData", "InputError", "fit", "read_data"]
