"""Where a trial potential is poorest: the imbalance of flux that the links' unused unknowns would remove."""

import numpy as np

from ...jit import kernel


@kernel
def link_gains(
    corners: np.ndarray,
    node_dofs: np.ndarray,
    link_dofs: np.ndarray,
    kind: np.ndarray,
    matrices: np.ndarray,
    anchor: np.ndarray,
    affine: np.ndarray,
    offsets: np.ndarray,
    psi: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Per link, Σ residual² / stiffness over its unused unknowns, and over the loads with their `weights`."""
    links, known = link_dofs.shape
    count, loads = matrices.shape[1], len(psi)
    residual = np.zeros((links, count // 4 - 1, loads + 1))  # the stiffness comes last
    # The side, and the place on its link, of each local unknown after the four centres.
    local = np.arange(count)
    sides = np.where(local < 8, local % 4, local % 8 // 2).astype(np.uint32)
    places = np.where(local < 8, 0, local // 8 * 2 - 1 + local % 2).astype(np.uint32)
    own, centres, outflow = np.empty(4, np.uint32), np.empty(4), np.empty(count)
    for e in range(len(kind)):
        shape = np.uint32(kind[e])
        own[0], own[1] = corners[e, 0], corners[e, 2]
        own[2], own[3] = corners[e, 0] + links // 2, corners[e, 1] + links // 2
        for load in range(loads):
            for q in range(4):
                centres[q] = affine[shape, load, q] + (
                    psi[load, node_dofs[e, q]] if node_dofs[e, q] >= 0 else 0.0
                )
                if offsets.size:
                    centres[q] += offsets[load, corners[e, q]]
            base = centres[anchor[shape]]
            u0, u1, u2, u3 = centres[0] - base, centres[1] - base, centres[2] - base, centres[3] - base
            for a in range(count):
                outflow[a] = (
                    matrices[shape, 0, a] * u0
                    + matrices[shape, 1, a] * u1
                    + matrices[shape, 2, a] * u2
                    + matrices[shape, 3, a] * u3
                )
            for c in range(4, 4 + 4 * known):
                dof = link_dofs[own[sides[c]], places[c]]
                if dof >= 0:
                    for a in range(count):
                        outflow[a] += matrices[shape, c, a] * psi[load, dof]
            for a in range(np.uint32(4), np.uint32(count)):
                residual[own[sides[a]], places[a], load] += outflow[a]
        for a in range(np.uint32(4), np.uint32(count)):
            residual[own[sides[a]], places[a], loads] += matrices[shape, a, a]
    gains = np.zeros(links)
    for link in range(links):
        for place in range(residual.shape[1]):
            stiffness = residual[link, place, loads]
            if stiffness > 0 and (place >= known or link_dofs[link, place] < 0):
                for load in range(loads):
                    gains[link] += weights[load] * residual[link, place, load] ** 2 / stiffness
    return gains
