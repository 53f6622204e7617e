"""Other people's small models, and their true errors by dense algebra."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

import rom
from support import operators, readings, trajectory


def balanced(problem, order, rows=None):
    """The textbook's balanced truncation of a problem's steps: a Petrov-Galerkin model."""
    a, b = operators(problem)
    c = np.nan_to_num(problem.outputs) if rows is None else rows

    def root(a, b):
        values, vectors = np.linalg.eigh(solve_discrete_lyapunov(a, b @ b.T))
        return vectors * np.sqrt(np.maximum(values, 0))

    reached, seen = root(a, b), root(a.T, c.T)
    left, values, right = np.linalg.svd(seen.T @ reached)
    v = reached @ right[:order].T / np.sqrt(values[:order])
    w = seen @ left[:, :order] / np.sqrt(values[:order])
    return rom.Linear(w.T @ a @ v, w.T @ b, basis=v)


def states_of(small, inputs, start=None):
    states = [np.zeros(len(small.A)) if start is None else start]
    for g in inputs.T:
        states.append(small.A @ states[-1] + small.B @ g)
    return np.transpose(states)


def exact_worst_case(model, problem, steps):
    """Each linear output's largest error for inputs within ±1 from zero, and its largest value."""
    errors, values = 0, 0
    for unit in np.eye(problem.n_inputs):
        impulse = np.outer(unit, np.arange(steps) == 0)
        truth = readings(problem, trajectory(problem.black_box(), impulse), impulse)[:, 1:]
        errors += np.abs(truth - model.predict(impulse).outputs[:, 1:]).sum(axis=1)
        values += np.abs(truth).sum(axis=1)
    return errors, values
