from . import meshes as meshes
from .errors import MeshError as MeshError
from .errors import ProblemError as ProblemError
from .errors import SolverError as SolverError
from .errors import VemqpError as VemqpError
from .mesh import Mesh as Mesh

__version__: str
