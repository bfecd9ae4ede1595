from . import datasets as datasets
from . import designs as designs
from ._base.errors import ConvergenceWarning as ConvergenceWarning
from ._base.errors import InputError as InputError
from .designs.conformance import check_conformance as check_conformance
from .designs.fieldwork import Fieldwork as Fieldwork
from .designs.fieldwork import collect as collect
from .designs.fieldwork import observe as observe
from .designs.ignorability import Verdict as Verdict
from .designs.ignorability import check_ignorability as check_ignorability
from .inference.model import Model as Model
from .inference.priors import Gamma as Gamma
from .inference.priors import LogNormal as LogNormal
from .inference.priors import Normal as Normal
from .inference.priors import Uniform as Uniform
from .io.export import write_outbreak as write_outbreak
from .io.networks import read_network as read_network
from .io.outbreak import read_outbreak as read_outbreak
from .io.tables import read_people as read_people
from .observation.data import ObservedData as ObservedData
from .observation.mask import Mask as Mask
from .population.network import Network as Network
from .population.outbreak import Outbreak as Outbreak
from .population.population import Population as Population
from .population.population import simulate as simulate

__version__: str
