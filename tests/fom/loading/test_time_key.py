"""Tables of probes, as a problem file names them."""

import pytest

import fom

PROBLEM = """
[time]
step = 0.5
steps = 3
[recorded]
{}
[inputs]
p = {{ response = "run.dat", step = 1.0 }}
[outputs]
y = {{ node = "{}" }}
"""


def load(folder, run, keys="", node="probe2"):
    (folder / "run.dat").write_text(run, encoding="utf-8")
    (folder / "p.toml").write_text(PROBLEM.format(keys, node), encoding="utf-8")
    return fom.load(folder / "p.toml")


def test_the_key_names_the_time_column(tmp_path):
    run = "".join(f"{k + 1} {k / 2} {20 + k} {30 + k * k}\n" for k in range(4))
    with pytest.raises(ValueError, match=r"time = NUMBER in \[recorded\]"):
        load(tmp_path, run)
    problem = load(tmp_path, run, "time = 2")
    (response,) = problem.recorded.responses
    assert response.times.tolist() == [0, 0.5, 1, 1.5]
    assert (problem.outputs @ response.values).tolist() == [[30, 31, 34, 39]]


@pytest.mark.parametrize("node", ["probe2", "Temperature (K), Point: 215"])
def test_a_probe_with_a_long_heading_keeps_its_number(tmp_path, node):
    header = "% Time (s)    Temperature (K), Point: 107Temperature (K), Point: 215\n"
    run = header + "".join(f"{k / 2} {20 + k} {30 + k}\n" for k in range(4))
    assert load(tmp_path, run, node=node).outputs.tolist() == [[0, 1]]
