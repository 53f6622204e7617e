"""A fitted model promises what its recording shows, and warns where it is asked for more."""

import warnings

import numpy as np
import pytest

import fom
import rom
from slow_sinks import POWER, STEPS, SWEEP, Sink, promises, steady_output
from support import checked_problem, printed, unseen

pytestmark = pytest.mark.filterwarnings("error", "ignore:Assumed. linearity, since there is no")

HIDDEN = {"share": 0.5, "slower": 30_000, "digits": 6, "place": "two probes", "level": 298.15}


def flat(text):
    return " ".join(str(text).split())


def test_without_evidence_the_guarantee_covers_the_recording():
    model = Sink(**HIDDEN).fit("none", max_error=1.0)
    promise = model.guarantee()
    assert promise.steps == STEPS
    assert "for 300 steps" in str(promise).splitlines()[0]
    model.predict(np.ones(STEPS))
    with pytest.warns(UserWarning, match="steady.*settled = true"):
        assert np.isfinite(model.predict(np.ones(STEPS + 1)).upper).all()
    with pytest.warns(UserWarning, match="steady.*settled = true"):
        assert "outlast the 300" in flat(model.guarantee(steps=1000))


def test_a_steady_run_counts_what_remains(tmp_path):
    sink = Sink(**HIDDEN)
    sink.fit("steady").save(tmp_path / "m.npz")
    model = rom.load(tmp_path / "m.npz")
    missed = sink.held(POWER, [np.inf])[0, 0] - steady_output(model)
    assert model.guarantee().steps is None
    assert 19.9 < missed <= model.guarantee().error[0] < 1.05 * missed
    with pytest.raises(rom.CertificationError, match="record longer"):
        sink.fit("steady", max_error=0.5)


def test_what_remains_may_be_the_rest_runs_doing():
    """The air is warmer than the start, which the sink is too slow to show."""
    sink = Sink(**HIDDEN | {"share": 0.01, "slower": 100_000}, air=1.0)
    model = sink.fit("steady")
    run = model.predict(np.zeros(400))
    assert "the rest run must have settled" in flat(model.guarantee())
    assert sink.held(0.0, [np.inf])[0, 0] - run.outputs[0, -1] <= run.output_error[0, -1] < 2


def one_probe(rise, steady):
    """A probe that rises from 25 with a time constant of ten steps."""
    step = 25 + rise * (1 - np.exp(-np.arange(STEPS) / 10))
    return rom.fit(rom.Recording([step], -2.0, steady=steady), ranges=[(-2, 0)]).guarantee()


@pytest.mark.parametrize(
    ("rise", "steady", "end"), [(20.004, 45.0, 45.049), (3.141, 28.14, 28.1449)]
)
def test_a_steady_run_with_fewer_digits_may_hide_a_slow_mode(rise, steady, end):
    missed = end - (25 + rise)
    assert missed <= one_probe(rise, steady).error[0] < 2 * missed


def test_a_steady_state_that_is_round_by_chance_costs_nothing():
    assert one_probe(20.0, 45.0).error[0] < 1e-7


@pytest.mark.parametrize("evidence", ["none", "steady"])
@pytest.mark.parametrize("case", SWEEP[::17], ids=str)
def test_no_unqualified_promise_is_false(case, evidence):
    found = list(promises(Sink(*case), evidence))
    assert [is_qualified for is_qualified, _ in found] == [False, False, evidence == "none"]
    assert all(is_qualified or is_true for is_qualified, is_true in found)


@pytest.mark.parametrize(
    "seen",
    [{"slower": 10_000, "digits": 17}, {"slower": 7000, "level": 298.15}, {"slower": 2}],
    ids=["in the model", "in a digit or two", "plainly"],
)
def test_data_that_contradict_settled_win(seen):
    with pytest.warns(UserWarning, match="has not settled.*settled = true"):
        model = Sink(**HIDDEN | {"place": "field"} | seen).fit("settled")
    assert model.guarantee().steps == STEPS
    with pytest.warns(UserWarning, match="not settled"):
        assert np.isinf(model.predict(np.ones(STEPS + 1)).upper[-1])


def test_a_longer_check_or_a_false_steady_run_is_a_contradiction_too():
    sink, full = Sink(0.5, 3000, 6, "one probe", 298.15), np.full((1, STEPS), POWER)
    long = np.full((1, 30 * STEPS), POWER / 2)
    with pytest.warns(UserWarning, match="has not settled"):
        rom.fit(
            rom.Recording([sink.run(full)], POWER, None, [(long, sink.run(long))], settled=True)
        )
    sink = Sink(0.5, 30)
    step, checks = sink.run(full), [(full / 2, sink.run(full / 2))]
    with pytest.warns(UserWarning, match="has not settled.*the steady runs"):
        rom.fit(rom.Recording([step], POWER, None, checks, steady=step[:, -1]))


def body(film, start=25.0, steps=150):
    return fom.parabolic(
        fom.grid([1], [20]),
        dt=0.01,
        steps=steps,
        initial=start,
        robin={"right": film} if film else {},
        inputs={"q": {"flux": "left", "range": [0, 5]}}
        | ({"air": {"ambient": "right", "range": [20, 40]}} if film else {}),
        outputs={"hot": {"max": "domain"}},
    )


def test_a_mesh_brings_its_steady_states():
    model = rom.fit(rom.record(problem := body(2.0)))
    assert model.guarantee().steps is None
    checked_problem(model, problem, unseen(2, 3000) + np.array([[2], [30]]), margin=60)
    assert rom.fit(rom.record(body(0.0))).guarantee().steps == 150
    short = rom.fit(rom.record(problem), max_error=0.01).guarantee()
    assert (short.steps, short.error[0] <= 0.01) == (150, True)


def test_round_off_in_a_round_start_is_no_lack_of_digits():
    first, second = (rom.fit(rom.record(body(2.0, x))).guarantee(steps=150) for x in (25.0, 25.1))
    assert first.error == pytest.approx(second.error, rel=0.01)
    assert first.error < 0.01


def test_the_keys_of_a_problem_file(tmp_path):
    sink = Sink(**HIDDEN)
    np.save(tmp_path / "step.npy", sink.run(np.full((1, STEPS), POWER)))
    np.save(tmp_path / "steady.npy", sink.held(POWER, [np.inf])[:, 0])

    def guarantee(recorded="", steady=""):
        (tmp_path / "p.toml").write_text(
            f"[time]\nstep = 1e-4\nsteps = {STEPS}\n[recorded]\n{recorded}\n[inputs]\n"
            f"p = {{ response = 'step.npy', step = {POWER}, range = [0, {POWER}]{steady} }}"
        )
        problem = fom.load(tmp_path / "p.toml")
        with pytest.warns(UserWarning, match="no check run"):
            return rom.learn(problem).guarantee()

    assert "for 300 steps (0.03 s)" in str(guarantee()).splitlines()[0]
    assert guarantee("settled = true").steps is None
    measured = guarantee(steady=", steady = 'steady.npy'")
    assert (measured.steps, 20 < measured.error[0] < 21) == (None, True)
    with pytest.raises(ValueError, match="step.npy is named twice"):
        guarantee(steady=", steady = 'step.npy'")
    with pytest.raises(ValueError, match=r"steady must have shape \(1, 2\)"):
        rom.Recording([np.ones((2, 9))], 1.0, steady=[1, 2, 3])


@pytest.mark.parametrize(("stair", "digits"), [(1 / 16, 17), (1 / 16, 4), (0.0806, 17), (0.25, 6)])
def test_a_sensors_steps_are_its_resolution(stair, digits):
    sink = Sink(0.1, 0.1, place="two probes")
    step = printed(np.round(sink.run(np.full((1, STEPS), POWER)) / stair) * stair, digits)
    model = rom.fit(rom.Recording([step], POWER), outputs=np.eye(2), ranges=[(0, POWER)])
    stated = float(flat(model.report).split("off by ")[1][:7])
    assert 0.95 * stair / 2 <= stated <= stair / 2 + 0.011
    run = model.predict(inputs := model.guarantee().worst_inputs())
    assert (np.abs(run.outputs - sink.run(inputs)) <= run.output_error).all()


K = np.arange(STEPS)


@pytest.mark.parametrize(
    ("share", "counts"),
    [
        (K >= 20, False),
        (0.999 + 0 * K, False),
        (0 * K, False),
        (K < 290, True),
        (K < 150, True),
        (0.5 + 0 * K, True),
    ],
    ids=["a late step", "almost the step", "rest", "a long pulse", "a pulse", "half the step"],
)
def test_a_check_counts_only_if_it_tests_superposition(share, counts):
    sink, inputs = Sink(0.1, 0.1, 6), POWER * share[None]
    step = sink.run(np.full((1, STEPS), POWER))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = rom.fit(rom.Recording([step], POWER, checks=[(inputs, sink.run(inputs))]))
    assert ("Checked" in str(model.report), not caught) == (counts, counts)
    assert ("no check run tests superposition" in flat(model.guarantee([(0, 1)]))) != counts


@pytest.mark.parametrize("place", ["field", "one probe"])
@pytest.mark.parametrize("bit", [1, 7, 30, 150])
def test_a_switching_load_is_no_step_response(bit, place):
    bits = np.append([1, 0], np.random.default_rng(bit).integers(0, 2, STEPS)).repeat(bit)[:STEPS]
    run = Sink(0.1, 0.1, 6, place).run(POWER * bits[None])
    with pytest.raises(rom.CertificationError, match=r"responses\[0\] is no step response.*PRBS"):
        rom.fit(rom.Recording([run], POWER))


@pytest.mark.parametrize("deviation", [0.01, 1.0])
def test_a_noisy_step_response_still_is_one(deviation):
    sink, inputs = Sink(0.1, 0.1, place="two probes"), POWER * (0.5 + 0.3 * unseen(1, STEPS))
    step = sink.run(np.full((1, STEPS), POWER))
    step += deviation * np.random.default_rng(0).standard_normal(step.shape)
    run = rom.fit(rom.Recording([step], POWER)).predict(inputs)
    assert (np.abs(run.states() - sink.run(inputs)) <= run.field_error()).all()


def test_a_guarantee_for_all_time_says_what_it_assumes_of_the_steady_runs():
    promise = Sink(**HIDDEN).fit("steady").guarantee()
    assert promise.steps is None
    assert "each node going straight to its steady value" in flat(promise)
