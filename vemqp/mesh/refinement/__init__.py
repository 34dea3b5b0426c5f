"""Local refinement of polygonal meshes.

The virtual element method allows any polygon, so a hanging node is simply one more vertex of the
neighbouring cell, and refinement need not spread to keep the mesh conforming. ``refining`` chooses
the cells, ``splitting`` splits them, and ``cell_shapes`` finds the corners and sides that guide
the splitting. ``dividing`` puts the new vertices on the edges, and builds the new mesh.
"""

from vemqp.mesh.refinement.refining import Refinement, refinable, refine

__all__ = ["Refinement", "refinable", "refine"]
