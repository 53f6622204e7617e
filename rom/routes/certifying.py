"""Putting a user's small model beside a reference model."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rom.bounds import ExtremeNodes, Outputs, Readout
from rom.bounds.fixed import as_observed
from rom.bounds.observed import Apart, ObservedCertificate, Reduction, Reference, SmallModel
from rom.core.linear import Linear, TimedSystem
from rom.core.norms import Norm, NormChoice, norm_of
from rom.core.numerics import mixed_signals, row_norms, triangle
from rom.core.problems import Array, Labels
from rom.core.ranges import Ranges, with_ranges
from rom.model import Model, Network

from .description import refuse_feedback
from .recording import node_blocks

_PROJECTED = (
    "A network or an older file does not hold the definition of the outputs. So those that are "
    "read from the field are read from its projection on the reference model's basis."
)
_LOOSE = 0.05  # the share of the error above which the margin is worth a warning
_MOST_TRIED = 2000  # steps


def against_a_model(
    system: TimedSystem, model: Model | Network, ranges: Ranges | None, norm: NormChoice
) -> Model:
    """Certify a user's model on the reference model of one of ours."""
    labels = model.labels
    if labels.parameters:
        raise ValueError(
            f"the network has the parameters {list(labels.parameter_names)}, and a linear model "
            "has none: fix them first, with network.at(...)"
        )
    given = checked(system, labels, model.n_states, model._certificate.extremes)
    if ranges is not None:
        labels = with_ranges(labels, ranges)
    theirs = (
        as_observed(model._certificate, labels)
        if isinstance(model, Network)
        else model._certificate
    )
    if norm is not None and not (theirs.frame.norm and _is_the_norm(norm, theirs.frame.norm)):
        raise ValueError(
            "a model lends its norm with its reference: leave out norm, or certify against the "
            "problem"
        )
    evidence = replace(model.report._evidence, small="given")
    is_read_from_the_field = labels.outputs and (given.C is None or theirs.extremes)
    if given.basis is not None and is_read_from_the_field and not theirs.frame.outputs:
        evidence = replace(evidence, notes=(*evidence.notes, _PROJECTED))
    certificate = beside(given, theirs)
    report = replace(model.report, reference_order=certificate.reference_order, _evidence=evidence)
    certified = Model(report, labels, model.metadata, certificate)._with(certificate)
    if not _is_sharp(certificate, report.horizon):
        warnings.warn(
            "the bounds hold, but they are loose, since this model's reference is not much more "
            "accurate than the small model. Certify against the problem, or against a model with "
            "a smaller tol",
            stacklevel=3,
        )
    return certified


def checked(
    system: TimedSystem, labels: Labels, n_states: int, regions: Sequence[ExtremeNodes]
) -> Linear:
    """The steps of a user's model. Refuse one whose sizes are not the problem's."""
    refuse_feedback(labels)
    small = system.stepped(labels)
    extremes = [each.output for each in regions]
    p = small.B.shape[1]
    if p != len(labels.inputs):
        raise ValueError(
            f"B has {p} columns, but the problem has {len(labels.inputs)} inputs: "
            f"{list(labels.input_names)}"
        )
    if small.basis is not None and len(small.basis) != n_states:
        raise ValueError(f"basis has {len(small.basis)} rows, but there are {n_states} states")
    if small.C is not None and len(small.C) != len(labels.outputs):
        raise ValueError(
            f"C has {len(small.C)} rows, but the problem has {len(labels.outputs)} outputs: "
            f"{list(labels.outputs)}"
        )
    if small.basis is None:
        if small.C is None or not len(small.C):
            raise ValueError("the small model has neither C nor a basis, so it predicts nothing")
        if labels.initial_field is not None:
            raise ValueError(
                "the problem has an initial field, so the small model needs a basis to start from"
            )
    for i in [] if small.C is None else np.flatnonzero(np.isnan(small.C).any(axis=1)):
        if small.basis is None or i not in extremes:
            raise ValueError(f"C holds NaN in row {i}, that of the output {labels.outputs[i]!r}")
    return small


def small_model(
    given: Linear,
    reference: Reference,
    basis: Array,
    vectors: Array | None,
    of_its_field: Readout | None,
    feedthrough: Array,
) -> SmallModel:
    """Relate a user's model to a reference model.

    `basis` and `vectors` are U and V, in coordinates whose 2-norm is the model's norm.
    `of_its_field` is what the outputs read of V, and `feedthrough` is the solver's.
    """
    m = reference.size
    n = len(given.A)
    q, p = feedthrough.shape
    constants = reference.b.shape[1] - p  # the small model has no part in a constant input
    joint = None
    projector = np.zeros((n, m))
    if vectors is not None:
        joint = np.empty((0, m + n))
        for nodes in node_blocks(len(basis), m + n):
            joint = triangle(joint, np.hstack([basis[nodes], vectors[nodes]]))
        lengths = np.linalg.norm(joint[:, m:], axis=0)
        lengths[lengths == 0] = 1
        projector = np.linalg.lstsq(joint[:, m:] / lengths, joint[:, :m])[0] / lengths[:, None]

    readout = of_its_field
    direct = np.zeros((q, p))
    if given.C is not None:
        extremes = reference.readout.extremes
        rows = given.C.copy()
        direct = (0 if given.D is None else given.D) - feedthrough
        nodes_of_c = np.zeros((len(reference.readout.nodes), n))
        for output, _, members in extremes:
            if of_its_field is None and direct[output].any():
                raise ValueError(f"row {output} of D must be zero, since it is of a max or a min")
            nodes_of_c[members] = rows[output]  # with no field, it stands for each of the nodes
            rows[output] = 0
            direct[output] = 0
        readout = Readout(
            rows, 0 * rows, of_its_field.nodes if of_its_field else nodes_of_c, extremes
        )
    assert readout
    apart = Apart(joint, np.pad(direct, ((0, 0), (0, constants))), projector)
    return SmallModel(given.A, np.pad(given.B, ((0, 0), (0, constants))), readout, apart)


def beside(given: Linear, certificate: ObservedCertificate) -> ObservedCertificate:
    """The certificate of a user's model, on the reference model of another."""
    main = certificate.main
    frame = certificate.frame
    basis = _in_coordinates(main.basis, frame.norm)
    vectors = None if given.basis is None else _in_coordinates(given.basis, frame.norm)
    readout = None
    if given.basis is not None and vectors is not None:
        readout = _read(given.basis, frame.outputs, main.reference, basis, vectors)
    small = small_model(given, main.reference, basis, vectors, readout, frame.feedthrough)
    return without_a_drift(
        ObservedCertificate(Reduction(main.basis, main.reference, small, given.basis), frame)
    )


def without_a_drift(certificate: ObservedCertificate) -> ObservedCertificate:
    """A user's model has no states for the drift of the start, so all of that counts as error."""
    base = certificate.frame.base
    if base is None or base.drift is None:
        return certificate
    drift = Reduction.leading(base.drift.basis, base.drift.reference, 0)
    return replace(certificate, frame=replace(certificate.frame, base=replace(base, drift=drift)))


def _is_the_norm(asked: NormChoice, own: Norm) -> bool:
    """A model cannot tell which matrix is the mass matrix, so it takes that on trust."""
    if isinstance(asked, str):
        return asked == "mass"
    other = norm_of(asked, None, own.matrix.shape[0])
    return other is not None and own.equals(other)


def _is_sharp(certificate: ObservedCertificate, horizon: int) -> bool:
    """Whether the margin is small beside the error, or mostly noise, in a run of varied inputs."""
    reference = certificate.main.reference
    effects = row_norms(reference.b.T)
    signals = mixed_signals(len(effects), min(horizon, _MOST_TRIED), np.random.default_rng(0))
    run = reference.own_run()._replace(inputs=signals / np.where(effects > 0, effects, 1)[:, None])
    result = reference.compare_apart(certificate.main.small, run)
    margins = result.margins
    if margins.at_noise_level and not certificate.is_measured:
        return True
    with np.errstate(over="ignore", invalid="ignore"):
        errors = result.output_distance.sum(axis=1)
        is_loose = (margins.outputs.sum(axis=1) > _LOOSE * errors)[errors > 0].any()
        if certificate.basis is not None:
            is_loose |= margins.state.sum() > _LOOSE * result.distance.sum()
    return not is_loose


def _in_coordinates(states: Array, norm: Norm | None) -> Array:
    return norm.coordinates(states) if norm else states


def _read(
    field: Array, outputs: Outputs | None, reference: Reference, basis: Array, vectors: Array
) -> Readout:
    """What the outputs read of a field. Some models know that only for fields on their basis."""
    if outputs:
        return outputs.of(field)
    lengths = np.maximum(row_norms(basis.T), 1e-300)
    projected = np.linalg.lstsq(basis / lengths, vectors, rcond=1e-10)[0] / lengths[:, None]
    return reference.readout.mapped(lambda rows: rows @ projected)
