"""Smooth boundaries: recovering the curves that a mesh's polygons sample, and following them.

Cells always have straight edges. A smooth mesh also knows the arc that each edge stands for, and
keeps its vertices on those arcs, so that refinement converges to the curved domain.

``polylines`` finds the samples of the curves among the vertices, ``fitting`` interpolates them,
and ``arcs`` stores the result for each edge. ``moving`` puts vertices on the arcs without
inverting a cell. ``smoothing`` takes these steps for a whole mesh.
"""
