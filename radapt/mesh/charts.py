"""Flat maps of the surface round a point, so that one kernel serves the sphere (period 0) and the periodic plane."""

import math

import numpy as np

from radapt.base.arrays import Vectors
from radapt.base.kernels import inlined, kernel
from radapt.mesh.vectors import Vector, at, dot, minus, put, scaled


@inlined
def upward(x: Vector, period: float) -> Vector:
    """The unit normal to the surface."""
    return (0.0, 0.0, 1.0) if period else x


@inlined
def offset(origin: Vector, x: Vector, period: float) -> Vector:
    """The tangent at the origin that points to x and is as long as the way there: the logarithmic map."""
    step = minus(x, origin)
    if period:
        return step[0] - period * np.rint(step[0] / period), step[1] - period * np.rint(step[1] / period), 0.0
    drop = dot(step, origin)
    tangent = minus(step, scaled(origin, drop))
    s = dot(tangent, tangent)
    if drop < -0.002:
        return scaled(tangent, math.atan2(math.sqrt(s), 1 + drop) / math.sqrt(s))
    return scaled(tangent, 1 + s * (1 / 6 + s * (3 / 40 + s * (5 / 112 + s * (35 / 1152)))))  # arcsine's series


@kernel
def offsets(origins: Vectors, points: Vectors, period: float) -> Vectors:
    """`offset`, row by row."""
    tangents = np.empty((len(points), 3))
    for i in range(len(points)):
        put(tangents, i, offset(at(origins, i), at(points, i), period))
    return tangents
