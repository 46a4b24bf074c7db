"""Gauss rules on [0, 1]."""

from functools import cache

import numpy as np

from formulations.core.data import Array


@cache
def legendre_rule(count: int) -> tuple[Array, Array]:
    """Nodes and weights that integrate polynomials up to degree 2 * count - 1 over [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def integration_matrix(count: int) -> Array:
    """Turns values at the Legendre nodes into their integral from 0 to each node."""
    legendre = np.polynomial.legendre
    nodes = 2 * legendre_rule(count)[0] - 1
    interpolants = np.linalg.inv(legendre.legvander(nodes, count - 1))
    return legendre.legval(nodes, legendre.legint(interpolants, lbnd=-1)) / 2


def condense(nodes: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The Gauss rule of a discrete measure: `count` nodes with its first 2 * count moments.

    Lanczos iteration builds the measure's Jacobi matrix, whose eigenvalues are the nodes. A measure
    with fewer distinct points is padded with nodes of no weight.
    """
    basis = [np.sqrt(weights / weights.sum())]
    centre = basis[0] ** 2 @ nodes
    offsets = nodes - centre
    while len(basis) < count:
        vector = offsets * basis[-1]
        length_before = np.linalg.norm(vector)
        for _ in range(2):  # a second pass restores the orthogonality that rounding loses
            vector = vector - np.transpose(basis) @ (np.array(basis) @ vector)
        length = np.linalg.norm(vector)
        if length <= 1e-10 * length_before:
            break
        basis.append(vector / length)
    vectors = np.array(basis)
    values, rotation = np.linalg.eigh((vectors * offsets) @ vectors.T)
    padding = (0, count - len(basis))
    return np.pad(values, padding) + centre, np.pad(rotation[0] ** 2 * weights.sum(), padding)
