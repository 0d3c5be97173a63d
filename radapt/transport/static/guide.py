"""Moving a mesh by the optimal transport map that was solved for on another mesh, its guide.

With one value of φ to a cell, a checkerboard mode on triangles moves no vertex, so their areas cannot all be set.
Skewed quadrilaterals can have such null modes too. But the map depends only on the monitor, so it can be found on an
icosahedron and interpolated.
"""

import numpy as np

from radapt.mesh.coordinates import normalised
from radapt.mesh.mesh import Mesh
from radapt.regrid.spline import SphereSpline
from radapt.transport.static.monge_ampere import Iterate


def is_needed(mesh: Mesh) -> bool:
    """Return whether most cells are triangles, of which a mesh has twice as many as it has vertices."""
    return len(mesh.vertices) < 0.75 * mesh.cells


def moved_with(mesh: Mesh, guide: Mesh, state: Iterate) -> Iterate:
    """Move a mesh by the map that took the guide to `state`. Sides stay straight, so areas have first-order errors."""
    spline = SphereSpline(guide.vertices)
    shifts = spline.evaluate(state.mesh.vertices - guide.vertices, spline.locate(mesh.vertices))
    moved = mesh.moved(normalised(mesh.vertices + shifts))
    spline = SphereSpline(guide.centroids)
    fields = np.column_stack([state.potential, np.log(state.sampled), np.log(state.monitor)])
    potential, sampled, monitor = spline.evaluate(fields, spline.locate(mesh.centroids)).T.astype(float)
    return Iterate(potential, moved, moved.areas / mesh.areas, np.exp(sampled), np.exp(monitor), mesh.areas)
