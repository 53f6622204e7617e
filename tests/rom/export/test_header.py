"""The header compiles without a warning, and computes what a plain loop does."""

import re
import subprocess

import numpy as np
import pytest

from exported import (
    AWKWARD,
    INPUTS,
    STRICT,
    assert_same,
    awkward,
    compiler,
    load,
    module,
    outputs_by_loop,
    run_c,
    run_header,
)
from rom.export import write


@pytest.mark.parametrize(
    "changes", [{}, {"inputs": (), "dt": None, "guarantee": None}, {"order": 0}, {"nodes": 3000}]
)
def test_it_gives_the_outputs(tmp_path, changes):
    r = module(**changes)
    write(tmp_path / "module.h", r)
    outputs, flag = run_header(tmp_path / "module.h", load(r, 30))
    assert_same(outputs, outputs_by_loop(r, load(r, 30)))
    assert not flag.any()


@pytest.mark.parametrize("value", [80.000001, 19.999999, np.nan])
def test_the_flag_stays_up_once_an_input_has_left_its_range(tmp_path, value):
    inputs = np.array([[0, 150, 9, 9, 9], [20, 80, value, 50, 50], [1e9, -1e9, 0, 0, 0]])
    write(tmp_path / "module.h", module())
    assert run_header(tmp_path / "module.h", inputs)[1].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(("place", "value"), [(1, np.nan), (0, -np.nan), (1, np.inf)])
def test_fast_math_does_not_hide_what_is_no_number(tmp_path, single, place, value):
    inputs = np.full((2, 3), 50.0)
    inputs[place, 1] = value
    write(tmp_path / "m.h", module(inputs=INPUTS[:2]), single)
    flag = run_header(tmp_path / "m.h", inputs, flags=["-O2", "-ffast-math"])[1]
    assert flag.tolist() == [0, 0, 1, 1]


def test_the_flag_rises_where_the_guarantee_ends(tmp_path):
    r = module(guaranteed_steps=3)
    assert any("ends after 3 steps" in note for note in write(tmp_path / "m.h", r))
    assert run_header(tmp_path / "m.h", load(r, 5))[1].tolist() == [0, 0, 0, 0, 1, 1]


def test_it_stands_alone_and_carries_what_is_known(tmp_path):
    write(tmp_path / "m.h", module(guaranteed_steps=400))
    text = (tmp_path / "m.h").read_text(encoding="utf-8")
    assert "#include" not in text
    assert " * junction is right to 0.0625 K.\n * This rests on the audit." in text
    subprocess.run([compiler(), *STRICT, "-xc", "-c", "m.h"], cwd=tmp_path, check=True)
    body = """
        const m_input_info *in = &m_input_table[m_IN_coolant];
        const m_output_info *out = &m_output_table[m_OUT_loss];
        double u[m_INPUTS];
        m_state state;
        state.out_of_range = 1;
        m_init(&state);
        m_default_inputs(u);
        printf("%s %s %g %g %s %s %.17g ", in->name, in->unit, in->low, in->high,
               out->name, out->unit, out->guarantee);
        printf("%g %d %g %g %d", m_DT, m_GUARANTEED_STEPS, u[0], u[1], state.out_of_range);"""
    assert run_c(tmp_path, ["m.h"], body) == f"coolant °C 20 80 loss W {1 / 3:.17g} 0.1 400 0 65 0"


def test_names_stay_text_and_never_collide(tmp_path):
    write(tmp_path / "m.h", awkward())
    body = """
        for (int i = 0; i < m_INPUTS; i++)
            printf("%s|%s|%s|", m_input_table[i].name, m_input_table[i].unit,
                   m_output_table[i].name);
        printf("%d %d %d", m_IN_a_b, m_OUT_a_b_2, m_IN_int);"""
    *texts, places = run_c(tmp_path, ["m.h"], body).split("|")
    assert texts == [name for name in AWKWARD for _ in range(3)]
    assert places.split() == [str(AWKWARD.index(name)) for name in ("a_b", "a_b_2", "int")]
    defined = re.findall(r"#define (m_IN_\w+) ", (tmp_path / "m.h").read_text(encoding="utf-8"))
    assert len(set(defined)) == len(AWKWARD)


def test_many_headers_fit_into_one_file(tmp_path):
    stems = ["a b", "a-b", "a_b", "2nd", "_x", "int", "温度", "压力", "PREFIX", "$dt"]
    body = ""
    for order, stem in enumerate(stems, start=1):
        note = write(tmp_path / f"{stem}.h", module(order=order))[0]
        prefix = re.match(r"Call (\w+)_init", note)[1]
        body += f'{{ {prefix}_state s; {prefix}_init(&s); printf("%d ", {prefix}_ORDER); }}\n'
    printed = run_c(tmp_path, [f"{stem}.h" for stem in stems] * 2, body)
    assert printed == "1 2 3 4 5 6 7 8 9 10 "


def test_another_model_of_the_same_name_is_not_passed_over(tmp_path, capfd):
    (tmp_path / "other").mkdir()
    write(tmp_path / "m.h", module())
    write(tmp_path / "other" / "m.h", module(dt=0.2))
    with pytest.raises(subprocess.CalledProcessError):
        run_c(tmp_path, ["m.h", "other/m.h"], "")
    assert "m_DT" in capfd.readouterr().err
