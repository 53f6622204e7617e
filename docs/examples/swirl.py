import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models.poisson import mass, unit_load

import fom

basis = skfem.Basis(skfem.MeshTri().refined(3), skfem.ElementTriP2())


@skfem.BilinearForm
def transport(u, v, w):
    x, y = np.pi * w.x
    velocity = np.array([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])
    return 0.02 * dot(grad(u), grad(v)) + dot(velocity, grad(u)) * v


@skfem.LinearForm
def heater(v, w):
    return 100 * np.exp(-100 * ((w.x[0] - 0.3) ** 2 + (w.x[1] - 0.5) ** 2)) * v


inputs = {"heater": heater}
outputs = {"total": unit_load, "probe": basis.probes(np.array([[0.7], [0.5]]))}
walls, ranges = basis.get_dofs(), {"heater": (0, 1)}
problem = fom.from_forms(
    basis, mass, transport, inputs, outputs, dirichlet=walls, dt=0.01, steps=500, ranges=ranges
)
