from ._base.errors import ConvergenceWarning as ConvergenceWarning
from ._base.errors import InputError as InputError
from .inference.model import Model as Model
from .inference.priors import Gamma as Gamma
from .inference.priors import LogNormal as LogNormal
from .inference.priors import Normal as Normal
from .inference.priors import Uniform as Uniform
from .observation.data import ObservedData as ObservedData

__version__: str
