"""What of `srgm_models` a user meets, so that `import pdfsolver` is enough."""

from srgm_models.data.failure_data import Doubt, FailureData
from srgm_models.data.reading import read_data
from srgm_models.support.errors import ComputationError, InputError
from srgm_models.support.options import Option

__all__ = ["ComputationError", "Doubt", "FailureData", "InputError", "Option", "read_data"]
