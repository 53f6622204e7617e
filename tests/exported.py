"""Small models built by hand, a plain loop over them, and ways to run what they export."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from rom.core.problems import Input, Labels
from rom.core.realization import ExtremeRows, Realization

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
INPUTS = (
    Input("igbt", range=(0.0, 150.0), unit="W"),
    Input("coolant", default=65.0, range=(20.0, 80.0), unit="°C"),
    Input("sun", unit="W/m²"),
)
AWKWARD = (
    *("a b", "a_b", "a-b", "a_b_2", "A_B", 'say "hi"', "it's", "*/ x /*", "/*/", "what??/", "??="),
    *("back\\", "\\x41", "two\nlines", "two lines", "tab\t", "<b>&amp;", "]]>", "int", "0", ""),
    *("温度", "压力", "Wärme", "Warme", "🔥1", "\u202eturn", "%s%n", "$order", "PREFIX", "\x01"),
    *("out_of_range", "out_of_range_2", "time", "init", "state"),
)


def module(dt=0.1, inputs=INPUTS, order=4, nodes=5, **changes):
    """Has a start, a drive, offsets, a flow, a max and a min, with its rows out of order."""
    rng, p, rows = np.random.default_rng(0), len(inputs), 2 * nodes + 2
    a = rng.normal(size=(order, order))
    d = np.zeros((rows, p))
    d[0, 1:2], d[2, 1:2] = -3.0, 0.1
    names = "junction", "loss", "coldest", "sensor"
    fields = {
        "a": 0.9 * a / (np.linalg.norm(a, 2) if order else 1),
        "b": 0.1 * rng.normal(size=(order, p)),
        "drive": rng.normal(size=order),
        "start": rng.normal(size=order),
        "c": rng.normal(size=(rows, order)),
        "d": d,
        "offset": rng.normal(size=rows),
        "origin": np.array([25.0 * (j == 1) for j in range(p)]),
        "outputs": (
            ExtremeRows(slice(1, nodes + 1), 1),
            0,
            ExtremeRows(slice(nodes + 2, None), -1),
            nodes + 1,
        ),
        "labels": Labels(dt, 1.0, inputs, names, ("K", "W", None, None)),
        "guarantee": np.array([0.0625, 1 / 3, 0.25, 0.125]),
        "guaranteed_steps": None,
        "statement": "junction is right to 0.0625 K.\nThis rests on the audit.",
    }
    return Realization(**fields | changes)


def awkward():
    """Every input and output has a name that needs care, and so have the units and the words."""
    inputs = tuple(Input(name, range=(0.0, 150.0), unit=name) for name in AWKWARD)
    q = len(AWKWARD)
    labels = Labels(0.1, 1.0, inputs, AWKWARD, AWKWARD)
    changes = {"outputs": tuple(range(q)), "guarantee": np.ones(q), "labels": labels}
    return module(inputs=inputs, nodes=q, statement="\n".join(AWKWARD), **changes)


def load(realization, steps):
    """Inputs within the ranges."""
    return np.random.default_rng(1).uniform(20, 80, (len(realization.origin), steps))


def rows_by_loop(r, inputs):
    x, u = r.start, inputs.T - r.origin
    rows = [r.c @ x + r.d @ u[0] + r.offset]
    for each in u:
        x = r.a @ x + r.b @ each + r.drive
        rows.append(r.c @ x + r.d @ each + r.offset)
    return np.array(rows).T


def outputs_by_loop(r, inputs):
    rows = rows_by_loop(r, inputs)
    return np.array(
        [
            x.sign * (x.sign * rows[x.rows]).max(axis=0) if isinstance(x, ExtremeRows) else rows[x]
            for x in r.outputs
        ]
    )


def assert_same(found, expected):
    assert np.shape(found) == np.shape(expected)
    assert np.abs(found - expected).max() <= 1e-12 * np.abs(expected).max()


def compiler():
    return shutil.which("cc") or pytest.skip("there is no C compiler")


def run_c(folder, headers, body, text="", flags=()):
    """Compile the body of `main` with no warning allowed, and return what it prints."""
    includes = "".join(f'#include "{name}"\n' for name in headers)
    source = f"{includes}#include <stdio.h>\nint main(void) {{\n{body}\nreturn 0;\n}}\n"
    (folder / "main.c").write_text(source, encoding="utf-8")
    subprocess.run([compiler(), *STRICT, *flags, "main.c", "-o", "main"], cwd=folder, check=True)
    return subprocess.check_output([folder / "main"], input=text.encode()).decode()


def run_header(path, inputs, start=None, flags=()):
    """The outputs (q, K + 1) and the flag (K + 1,) from a header."""
    body = """
        M_state state;
        M_real u[M_INPUTS + 1], y[M_OUTPUTS];
        double value;
        INIT;
        int flag = state.out_of_range;
        for (int k = 0; k < STEPS + 1; k++) {
            for (int j = 0; j < M_INPUTS && k != 1; j++)
                if (scanf("%lf", &value) == 1) u[j] = (M_real)value; else return 1;
            if (k) flag = M_step(&state, u, y); else M_read(&state, u, y);
            for (int i = 0; i < M_OUTPUTS; i++) printf("%.17g ", y[i]);
            printf("%d\\n", flag);
        }"""
    body = body.replace(
        "INIT", "M_init(&state)" if start is None else f"M_init_at(&state, {start})"
    )
    body = body.replace("STEPS", str(inputs.shape[1])).replace("M_", f"{path.stem}_")
    printed = run_c(path.parent, [path.name], body, " ".join(map(str, inputs.T.ravel())), flags)
    table = np.loadtxt(printed.splitlines()).T
    return table[:-1], table[-1]


def simulate_fmu(path, dt, inputs, starts=None):
    """The outputs (q, K + 1) and the flag (K + 1,) from FMPy's own loop, after its validation."""
    fmpy = pytest.importorskip("fmpy")
    assert pytest.importorskip("fmpy.validation").validate_fmu(str(path)) == []
    variables = fmpy.read_model_description(path).modelVariables
    names = [x.name for x in variables if x.causality == "input"]
    steps = inputs.shape[1]
    rows = list(zip(dt * np.arange(steps), *inputs, strict=True))
    signals = np.array(rows, [(name, float) for name in ["time", *names]])
    result = fmpy.simulate_fmu(
        str(path), stop_time=steps * dt, input=signals if names else None, start_values=starts or {}
    )
    table = np.array(result.tolist(), float).T
    return table[1:-1], table[-1]


def simulate_mat(path, inputs):
    """The outputs (q, K + 1) from python-control, following the manual."""
    from scipy.io import loadmat

    control = pytest.importorskip("control")
    m = loadmat(Path(path))
    step, x0 = m["Ts"].item(), m["x0"].ravel()
    system = control.ss(m["A"], m["B"], m["C"], m["D"], True if step < 0 else step)
    states, delayed = (m[x].ravel().astype(int) - 1 for x in ("delayed_states", "delayed_inputs"))
    x0[states] = inputs[delayed, 0]
    u = np.column_stack([inputs, np.zeros(len(inputs))])
    y = control.forced_response(system, inputs=u, initial_state=x0, squeeze=False).outputs
    pick = {"value": np.mean, "max": np.max, "min": np.min}
    pairs = zip(m["output_kinds"].ravel(), m["output_rows"].ravel(), strict=True)
    return np.array([pick[x.item()](y[rows.ravel().astype(int) - 1], axis=0) for x, rows in pairs])
