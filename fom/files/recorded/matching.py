"""Runs of one problem must be on the same nodes. They are put into the same order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rom.core.problems import Array, Indices

from .pieces import joined
from .series import Nodes, Series, stack

_REMEDY = "record all runs on the same mesh, with the same output"
_PRINTED = 1.1e-5  # two coordinates of six digits differ by less than this share of the largest


def match(runs: Sequence[Series]) -> tuple[Nodes, list[Series]]:
    """Return the nodes, from the file that tells most of them, and the runs in that order."""
    runs = _joined_alike(runs)
    model = max(runs, key=lambda run: (run.nodes.points is not None, run.nodes.labelled))
    return model.nodes, [_reordered(run, _places(run, model), model.nodes) for run in runs]


def _joined_alike(runs: Sequence[Series]) -> Sequence[Series]:
    """A jump between two pieces shows only in a run that drives heat across it."""
    if len({len(run.nodes.labels) for run in runs}) == 1:
        return runs
    apart = {i: run.in_pieces for i, run in enumerate(runs) if run.in_pieces}
    points = [np.asarray(run.nodes.points) for run in apart.values()]
    if not points or not all(np.array_equal(x, points[0]) for x in points):
        return runs
    again = dict(zip(apart, joined(list(apart.values())), strict=True))
    return [
        replace(run, nodes=again[i].nodes, values=again[i].values) if i in again else run
        for i, run in enumerate(runs)
    ]


def _places(run: Series, model: Series) -> Indices:
    """Where `run` has each of the model's nodes."""
    own = run.nodes
    wanted = model.nodes
    if len(own.labels) != len(wanted.labels):
        raise ValueError(
            f"{run.path} has {len(own.labels):,} nodes, but {model.path} has "
            f"{len(wanted.labels):,}: {_REMEDY}"
        )
    places: Indices = np.arange(len(own.labels))
    by_label = own.labelled and wanted.labelled
    if by_label:
        places = _by_label(run, model)
    if own.points is None or wanted.points is None:
        return places
    points = _in_space(own.points)
    targets = _in_space(wanted.points)
    slack = _PRINTED * np.abs(targets).max()
    moved = np.flatnonzero(np.abs(points[places] - targets).max(axis=1) > slack)
    if not len(moved):
        return places
    if not by_label:
        from scipy.spatial import KDTree

        distances, nearest = KDTree(points).query(targets, p=np.inf)
        if distances.max() <= slack and len(np.unique(nearest)) == len(nearest):
            return nearest
    node = moved[0]
    raise ValueError(
        f"{run.path} has node {wanted.labels[node]} at {points[places[node]].tolist()}, but "
        f"{model.path} has it at {targets[node].tolist()}: {_REMEDY}"
    )


def _by_label(run: Series, model: Series) -> Indices:
    own = {str(label): place for place, label in enumerate(run.nodes.labels.tolist())}
    wanted = [str(label) for label in model.nodes.labels.tolist()]
    missing = [label for label in wanted if label not in own]
    if missing:
        what = f"probe {missing[0]!r}" if model.nodes.are_probes else f"node {missing[0]}"
        raise ValueError(f"{run.path} lacks the {what} of {model.path}: {_REMEDY}")
    return np.array([own[label] for label in wanted])


def _in_space(points: Array) -> Array:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _reordered(run: Series, places: Indices, nodes: Nodes) -> Series:
    if (places == np.arange(len(places))).all():
        return replace(run, nodes=nodes)
    return replace(run, nodes=nodes, values=stack(frame[places] for frame in run.values.T))
