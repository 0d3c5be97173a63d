"""One rank's patch of the mesh, as it moves through a remesh interval."""

import numpy as np

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.base.lanes import aligned
from radapt.dynamics.grid.fitting import fit
from radapt.dynamics.grid.geometry import (
    CELL_ROWS,
    EDGE_ROWS,
    Frame,
    FrameBetween,
    Geometry,
    store_cell_geometry,
    store_edge_geometry,
)
from radapt.dynamics.grid.ground import GROUND_ROWS, SEA_DEPTH, Ground
from radapt.dynamics.grid.reconstruction import Reconstruction
from radapt.dynamics.grid.slopes import Slopes
from radapt.dynamics.grid.tiles import Layout
from radapt.dynamics.problem import Evolving
from radapt.mesh.coordinates import normalised
from radapt.mesh.geometry import cell_areas, mean_positions, swept_areas
from radapt.mesh.partition import Patch


class MovingMesh:
    """`now` is the present mesh. `plan_move` describes the way to the `next`, and `finish_move` arrives there.

    In between, areas, centres and normals vary linearly with `progress`, the fraction of the interval that has passed.
    """

    def __init__(
        self,
        patch: Patch,
        radius: float,
        orography: Field | None,
        coasts: bool,
        viscous: bool,
        displacement: Evolving | None = None,
        is_stacked: bool = False,
    ) -> None:
        self.patch = patch
        self.radius = radius
        self.has_orography = orography is not None
        self.ground_moves = displacement is not None
        self.layout = Layout.of(patch)
        self.fit = fit(self.layout, with_hessians=self.has_orography or is_stacked)
        self.reconstruction = Reconstruction(self.layout, self.fit.sides, with_normals=viscous)
        self.slopes = Slopes(self.layout, self.fit.slopes)
        self._ground = Ground(self.layout, orography, coasts, displacement) if orography else None
        self.film = self._ground.film if self._ground else 0.0
        # This table is for the middle of a planned move, and otherwise for now.
        self.centres = aligned((len(patch.cells), 4))
        self.geometry = Geometry(
            cells=self.layout.per_cell(CELL_ROWS),
            edges=self.layout.per_edge(EDGE_ROWS),
            ground=self.layout.per_edge(GROUND_ROWS if self.has_orography else 0),
            weights=self.fit.sides,
            slopes=self.fit.slopes,
            hessians=self.fit.hessians,
            diamond=self.reconstruction.diamond,
            centres=self.centres,
        )
        self.place(patch.vertices)
        self.ground_square = patch.total(self.now.bed**2 * self.now.areas)  # ∫b², as the energy counts it
        self._first_ground_volume = self.ground_volume

    @property
    def points(self) -> Vectors:
        """The owned cells' centres as the kernels have them, projected onto the sphere."""
        return normalised(self.centres[: self.patch.owned, 1:].astype(float))

    @property
    def initial_ground_volume(self) -> float:
        """The ground's volume at time 0, on the unit sphere."""
        return self._first_ground_volume if self.ground_moves else self.ground_volume

    def place_at_start(self, vertices: Vectors) -> None:
        """Put the mesh where the run begins. Ground that moves keeps a volume that a restart can find again."""
        self.place(vertices, self._first_ground_volume if self.ground_moves else None)

    def hold_ground_at(self, time: float) -> None:
        """Say which time the bed that is given to `place` is for."""
        if self._ground:
            self._ground.time = time

    def move_ground(self, time: float) -> Scalars:
        """Put the ground where it is at this time, with the mesh at rest. Return how far each cell's bed has risen."""
        assert self._ground
        vertices, areas, old_bed, _ = self.now
        self.hold_ground_at(time)
        bed = self._ground.displaced_bed(vertices, areas, self._first_ground_volume)
        self.place(vertices, bed=bed)
        self.ground_square += self.patch.total((bed**2 - old_bed**2) * areas)
        return bed - old_bed

    def place(self, vertices: Vectors, ground_volume: float | None = None, bed: Scalars | None = None) -> None:
        """Put the mesh somewhere, at rest. Later moves keep the ground's volume, as given or as it is found here."""
        self.now = self.next = self._latest_frame = self._frame(vertices, ground_volume, bed)
        self.ground_volume = self.patch.total(self.now.bed * self.now.areas) if ground_volume is None else ground_volume
        self.centres[:] = self.now.centres
        store_cell_geometry(self.geometry.cells, self.now, self.now)
        self._is_planned_at_rest = False

    def plan_move(self, vertices: Vectors, seconds: float) -> None:
        """Store the geometry of a move to these vertices in so many seconds. Staying at `now.vertices` is free."""
        self.seconds = seconds
        at_rest = vertices is self.now.vertices
        if at_rest and self._is_planned_at_rest:
            return
        self._is_planned_at_rest = at_rest
        edge_vertices = self.layout.edge_vertices
        self.next = self.now if at_rest else self.frame_at(vertices)
        self.swept = (
            np.zeros(len(edge_vertices)) if at_rest else swept_areas(self.now.vertices, vertices, edge_vertices)
        )
        store_cell_geometry(self.geometry.cells, self.now, self.next)
        inverse_interval = self.radius / seconds
        store_edge_geometry(
            self.geometry.edges, edge_vertices, self.now.vertices, vertices, self.swept, inverse_interval
        )
        self.centres += self.next.centres
        self.centres /= 2
        self.reconstruction.follow(self.now.vertices, vertices, self.centres)
        if self._ground:
            self._ground.store_on_edges(self.geometry.ground, self.reconstruction, self.now, self.next)

    def finish_move(self) -> None:
        if self.next is not self.now:
            self.now = self.next
            self.centres[:] = self.now.centres
            store_cell_geometry(self.geometry.cells, self.now, self.now)

    def bed_error(self) -> float:
        """Return how far a bed that was given to `place`, as from a checkpoint, is from that of this orography."""
        vertices, areas, bed, _ = self.now
        expected = self._ground.bed(vertices, areas, self.ground_volume) if self._ground else 0.0
        return self.patch.largest(np.abs(expected - bed))

    def is_sea(self, bed: Scalars) -> Array:
        """Return whether cells with this bed hold more than the film that stands for land. Without coasts, all do."""
        return bed < (-SEA_DEPTH * self.film if self.film else np.inf)

    def at(self, progress: float) -> FrameBetween:
        """Return the cells at this fraction of the interval."""
        return FrameBetween(self.now, self.next, progress)

    def resting_volumes(self, datum: float, progress: float = 0.0, on_ground: bool = True) -> Scalars:
        """Return A (datum − b), the cells' volumes under a level surface. A layer off the ground has no b."""
        start, end = ((datum - frame.bed if on_ground else datum) * frame.areas for frame in (self.now, self.next))
        return start + progress * (end - start)

    def frame_at(self, vertices: Vectors) -> Frame:
        """Return the geometry at these vertices. The latest is cached, since a move that is tried is usually taken."""
        if vertices is not self._latest_frame.vertices:
            self._latest_frame = self._frame(vertices, self.ground_volume)
        return self._latest_frame

    def _frame(self, vertices: Vectors, ground_volume: float | None, bed: Scalars | None = None) -> Frame:
        areas = cell_areas(vertices, *self.patch.polygons)
        if bed is None:
            bed = self._ground.bed(vertices, areas, ground_volume) if self._ground else np.zeros_like(areas)
        return Frame(vertices, areas, bed, self.patch.table(bed, mean_positions(vertices, areas, *self.patch.polygons)))
