"""The FMU in FMPy, against a plain loop."""

import ctypes
import shutil
import struct
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

from exported import (
    AWKWARD,
    STRICT,
    assert_same,
    awkward,
    compiler,
    load,
    module,
    outputs_by_loop,
    simulate_fmu,
)
from rom.core.problems import Input
from rom.export import binaries, write

fmpy = pytest.importorskip("fmpy")
fmi2 = pytest.importorskip("fmpy.fmi2")
pytest.importorskip("ziglang")

MODULE, DT = module(), 0.1
INPUTS, OUTPUTS = [0, 1, 2], [3, 4, 5, 6]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu") / "module.FMU"
    notes = write(path, MODULE)
    assert "Windows (x86_64); macOS (x86_64, aarch64)." in notes[0]
    fmpy.extract(path, path.with_suffix(""))
    return path


@pytest.fixture
def log():
    return []


@pytest.fixture
def start(path, log):
    """Start instances, and free them after the test."""
    guid, instances = fmpy.read_model_description(path).guid, []
    # FMPy's default logger points to freed memory after any simulate_fmu.
    callbacks = fmi2.fmi2CallbackFunctions(
        fmi2.fmi2CallbackLoggerTYPE(lambda *message: log.append(message[-1].decode())),
        fmi2.defaultCallbacks.allocateMemory,
        fmi2.defaultCallbacks.freeMemory,
    )
    fmi2.addLoggerProxy(ctypes.byref(callbacks))

    def start(time=0.0, guid=guid):
        fmu = fmi2.FMU2Slave(
            guid=guid, unzipDirectory=str(path.with_suffix("")), modelIdentifier="module"
        )
        fmu.instantiate(callbacks=callbacks)
        instances.append(fmu)
        fmu.setupExperiment(startTime=time)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        return fmu

    yield start
    for fmu in instances:
        fmu.terminate()
        fmu.freeInstance()


@pytest.fixture
def without(monkeypatch):
    """Hide packages from the build."""
    find = binaries.find_spec
    return lambda *hidden: monkeypatch.setattr(
        binaries, "find_spec", lambda name: None if name in hidden else find(name)
    )


def drive(fmu, inputs, step=DT, time=0.0):
    """The outputs after each communication step. The clock is a running sum, with its round-off."""
    outputs = []
    for values in inputs.T:
        fmu.setReal(INPUTS, values)
        fmu.doStep(time, step)
        time += step
        outputs.append(fmu.getReal(OUTPUTS))
    return np.array(outputs).T


def check(path, r):
    outputs, flag = simulate_fmu(path, r.labels.dt or 1.0, load(r, 30))
    assert_same(outputs, outputs_by_loop(r, load(r, 30)))
    assert not flag.any()


def test_it_gives_the_outputs(path):
    check(path, MODULE)


def test_with_no_inputs_and_no_time_step(tmp_path):
    r = module(dt=None, inputs=(), guarantee=None, nodes=1000)
    assert "one step takes 1" in write(tmp_path / "2 m.fmu", r)[1]
    assert "one step takes 1" in fmpy.read_model_description(tmp_path / "2 m.fmu").description
    check(tmp_path / "2 m.fmu", r)


def test_it_carries_what_is_known(path, start):
    description = fmpy.read_model_description(path)
    assert description.description.startswith(MODULE.statement)
    assert float(description.defaultExperiment.stepSize) == DT
    assert [(x.name, x.unit, x.start, x.min, x.max) for x in description.modelVariables] == [
        ("igbt", "W", "0.0", "0.0", "150.0"),
        ("coolant", "°C", "65.0", "20.0", "80.0"),
        ("sun", "W/m²", "0.0", None, None),
        ("junction", "K", None, None, None),
        ("loss", "W", None, None, None),
        *[(name, None, None, None, None) for name in ("coldest", "sensor", "out_of_range")],
    ]
    assert "at most 0.0625 for all time" in description.modelVariables[3].description
    needs = [[x.name for x in each.dependencies] for each in description.initialUnknowns]
    assert needs == [["coolant"], ["coolant"], [], [], ["igbt", "coolant", "sun"]]
    assert start().getReal(INPUTS) == [0, 65, 0]


@pytest.mark.parametrize("time", [0.0, -7.03, 86400.01])
@pytest.mark.parametrize(("above", "below"), [(1, 7), (3, 1), (5, 2), (3, 10), (13, 7)])
def test_any_communication_step_gives_each_step_its_mean_input(start, above, below, time):
    inputs = load(MODULE, 10 * below)
    means = np.repeat(inputs, above, axis=1).reshape(3, -1, below).mean(axis=2)
    passed = np.arange(1, 10 * below + 1) * above // below
    expected = outputs_by_loop(MODULE, means)
    expected[:, 0] = outputs_by_loop(MODULE, inputs)[:, 0]
    found = drive(start(time), inputs, DT * above / below, time)
    assert_same(found, expected[:, passed])


@pytest.mark.parametrize("first", [0.0, 1.7e9])
def test_steps_stay_on_their_grid_in_a_long_run(start, first):
    """Steps are differences of a rounded clock. An output changes only at each third one."""
    fmu, inputs = start(first), load(MODULE, 2000)
    fmu.doStep(first, 1e6 * DT)
    times = first + 1e6 * DT + np.arange(6001) * DT / 3
    found = []
    for k, step in enumerate(np.diff(times)):
        fmu.setReal(INPUTS, inputs[:, k // 3])
        fmu.doStep(times[k], step)
        found.append(fmu.getReal(OUTPUTS))
    expected = outputs_by_loop(MODULE, inputs)[:, np.arange(1, 6001) // 3]
    assert_same(np.array(found).T[:, 1500:], expected[:, 1500:])


def test_instances_are_apart_and_can_be_reset(start, log):
    one, other, inputs = start(), start(), load(MODULE, 10)
    expected = outputs_by_loop(MODULE, inputs)[:, 1:]
    drive(one, inputs[:, :4])
    drive(other, inputs + 100, 0.37 * DT)
    assert_same(drive(one, inputs[:, 4:], time=4 * DT), expected[:, 4:])
    assert (one.getBoolean([0]), other.getBoolean([0]), log) == ([0], [1], [])
    other.reset()
    assert (other.getReal(INPUTS), other.getBoolean([0])) == ([0, 65, 0], [0])
    assert_same(drive(other, inputs), expected)


def test_a_state_can_be_saved_within_a_step(start):
    one, other, inputs = start(), start(), load(MODULE, 10)
    drive(one, inputs[:, :3], DT / 2)
    saved = one.getFMUstate()
    data = one.serializeFMUstate(saved)
    expected = outputs_by_loop(MODULE, (inputs[:, ::2] + inputs[:, 1::2]) / 2)[:, 2:]
    drive(one, inputs + 100, time=1.5 * DT)
    for fmu, state in (one, saved), (other, other.deSerializeFMUstate(data)):
        fmu.setFMUstate(state)
        fmu.freeFMUstate(state)
        assert_same(drive(fmu, inputs[:, 3:], DT / 2, 1.5 * DT)[:, ::2], expected)
        assert fmu.getBoolean([0]) == [0]
    with pytest.raises(Exception, match="fmi2DeSerializeFMUstate failed"):
        one.deSerializeFMUstate(bytes(len(data)))


def test_the_flag_sees_a_short_excursion_and_stays_up(start, log):
    fmu, flags = start(), []
    fmu.setDebugLogging(True, [])
    for k, watts in enumerate([150.0] * 14 + [150.001] + [0.0] * 14):
        drive(fmu, np.array([[watts], [80.0], [1e9]]), DT / 7, k * DT / 7)
        flags += fmu.getBoolean([0])
    assert flags == [0] * 14 + [1] * 15
    assert ["igbt has left its range" in message for message in log] == [True]


@pytest.mark.parametrize("step", [DT / 3, DT, 0.75 * DT, 4 * DT])
def test_a_ramp_is_sampled_at_the_end_of_each_step(start, step):
    """It runs from one limit of each range to the other. The sun has no slope, and is held."""
    first, slopes = np.array([150.0, 20, 7]), np.array([-150, 60, 0]) / (12 * DT)
    expected = outputs_by_loop(MODULE, first[:, None] + np.outer(slopes, DT * np.arange(1, 13)))
    fmu = start()
    fmu.setRealInputDerivatives(INPUTS, [1, 1, 1], slopes)
    fmu.setReal(INPUTS, first)
    for k in range(round(12 * DT / step)):
        fmu.doStep(k * step, step)
    assert_same(fmu.getReal(OUTPUTS), expected[:, -1])
    assert fmu.getBoolean([0]) == [0]
    fmu.doStep(12 * DT, DT / 100)
    assert fmu.getBoolean([0]) == [1]


@pytest.mark.parametrize(
    ("values", "rises"),
    [
        ([0, 150, 0, 0], [0, -1e-6, 0, 0]),
        ([0, 0, 150, 0], [0, 150, -150, 0]),
        ([0, 2, 4, 2], [2, 2, -2, -2]),
        ([0, 90, 0, 0], [0, -90, 0, 0]),
    ],
    ids=["square", "narrow triangle", "faint triangle", "sawtooth"],
)
def test_a_pulse_with_slopes_keeps_its_energy(start, values, rises):
    fmu = start()
    for k in range(12):
        fmu.setReal(INPUTS, [values[k % 4], 50, 0])
        fmu.setRealInputDerivatives([0], [1], [rises[k % 4] / (DT / 4)])
        fmu.doStep(k * DT / 4, DT / 4)
    means = np.outer([np.mean(values) + np.mean(rises) / 2, 50, 0], np.ones(3))
    assert_same(fmu.getReal(OUTPUTS), outputs_by_loop(MODULE, means)[:, -1])


def test_no_output_follows_an_input_once_the_initialization_is_over(start):
    fmu = start()
    fmu.reset()
    fmu.enterInitializationMode()
    fmu.setReal(INPUTS, [1, 30, 0])
    expected = outputs_by_loop(MODULE, np.array([[1], [30], [0]]))[:, 0]
    assert_same(fmu.getReal(OUTPUTS), expected)
    fmu.exitInitializationMode()
    fmu.setReal(INPUTS, [1, 99, 0])
    assert_same(fmu.getReal(OUTPUTS), expected)
    assert fmu.getBoolean([0]) == [0]


def test_a_new_value_or_a_reset_ends_a_ramp(start):
    fmu, inputs = start(), load(MODULE, 5)
    fmu.setReal(INPUTS, inputs[:, 0] - 1)
    fmu.setRealInputDerivatives(INPUTS, [1, 1, 1], [1 / DT] * 3)
    fmu.doStep(0, DT)
    assert_same(drive(fmu, inputs[:, 1:], time=DT), outputs_by_loop(MODULE, inputs)[:, 2:])
    fmu.setRealInputDerivatives(INPUTS, [1, 1, 1], [9, 9, 9])
    fmu.reset()
    assert_same(drive(fmu, inputs), outputs_by_loop(MODULE, inputs)[:, 1:])


def test_wrong_calls_are_errors(start):
    fmu = start()
    for step in -DT, np.nan, np.inf:
        with pytest.raises(Exception, match="fmi2DoStep failed"):
            fmu.doStep(0.0, step)
    with pytest.raises(Exception, match="fmi2SetReal failed"):
        fmu.setReal([3], [1.0])
    for place, order in (3, 1), (0, 2), (0, 0):
        with pytest.raises(Exception, match="fmi2SetRealInputDerivatives failed"):
            fmu.setRealInputDerivatives([place], [order], [1.0])
    with pytest.raises(Exception, match="fmi2GetReal failed"):
        fmu.getReal([7])
    with pytest.raises(Exception, match="Failed to instantiate"):
        start(guid="{of another model}")


def test_names_stay_text_and_never_collide(tmp_path):
    notes = write(tmp_path / "Wärme & <b>.fmu", awkward())
    check(tmp_path / "Wärme & <b>.fmu", awkward())
    description = fmpy.read_model_description(tmp_path / "Wärme & <b>.fmu")
    names = [x.name for x in description.modelVariables]
    assert (description.modelName, len(set(names))) == ("Wärme & <b>", 2 * len(AWKWARD) + 1)
    changed = [own for own, name in zip(AWKWARD, names, strict=False) if own != name]
    assert changed == ["two\nlines", "tab\t", "", "\x01", "time"]
    assert "The variable 'time' is called 'time_2' in the FMU." in notes
    page = zipfile.ZipFile(tmp_path / "Wärme & <b>.fmu").read("documentation/index.html")
    assert (b"<b>" in page, b"&lt;b&gt;&amp;amp;" in page) == (False, True)


def test_the_other_platforms_have_libraries_with_every_function(path):
    folder = path.with_suffix("") / "binaries"
    for name, processor in ("linux64", 62), ("aarch64-linux", 183):
        linux = (folder / name / "module.so").read_bytes()
        assert struct.unpack_from("<4s14xH", linux) == (b"\x7fELF", processor)
        assert b"\0fmi2DoStep\0" in linux

    windows = (folder / "win64" / "module.dll").read_bytes()
    (header,) = struct.unpack_from("<I", windows, 0x3C)
    assert struct.unpack_from("<4sH", windows, header) == (b"PE\0\0", 0x8664)
    assert b"\0fmi2DoStep\0fmi2EnterInitializationMode\0" in windows

    mac = (folder / "darwin64" / "module.dylib").read_bytes()
    assert (folder / "aarch64-darwin" / "module.dylib").read_bytes() == mac
    assert struct.unpack_from(">II", mac) == (0xCAFEBABE, 2)
    for i, processor in enumerate([0x01000007, 0x0100000C]):
        listed, _, at, size, bits = struct.unpack_from(">5I", mac, 8 + 20 * i)
        magic, own, _, kind = struct.unpack_from("<4I", mac, at)
        assert (magic, own, listed, kind, at % 2**bits) == (0xFEEDFACF, processor, processor, 6, 0)
        assert b"\0_fmi2DoStep\0" in mac[at : at + size]
        assert b"/usr/lib/libSystem" in mac[at : at + size]


@pytest.mark.parametrize("flag", [f"-I{Path(fmpy.__file__).parent}/c-code", "-DNO_FMI_HEADERS"])
def test_the_source_compiles_without_a_warning(path, flag):
    folder = path.with_suffix("") / "sources"
    assert not list(folder.glob("fmi2*"))
    subprocess.run([compiler(), *STRICT, flag, "-fsyntax-only", "fmu.c"], cwd=folder, check=True)


def test_a_local_compiler_gives_this_platform_and_says_so(tmp_path, without):
    compiler()
    without("ziglang", "fmpy")
    with pytest.warns(UserWarning, match=r'a binary only for .* pip install ".\[fmu\]"') as caught:
        notes = write(tmp_path / "m.fmu", MODULE)
    assert notes[0] == str(caught[0].message)
    assert fmpy.supported_platforms(tmp_path / "m.fmu") == ["c-code", fmpy.platform]
    check(tmp_path / "m.fmu", MODULE)


def test_an_arm_machine_fills_its_own_folder_and_that_of_fmpy(tmp_path, without, monkeypatch):
    compiler()
    without("ziglang")
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setattr("platform.machine", lambda: "aarch64")
    with pytest.warns(UserWarning, match=r"only for Linux \(aarch64\)"):
        notes = write(tmp_path / "m.fmu", MODULE)
    assert "linux64 is meant for x86-64" in notes[-1]
    libraries = {x for x in zipfile.ZipFile(tmp_path / "m.fmu").namelist() if x.endswith(".so")}
    assert libraries == {"binaries/aarch64-linux/m.so", "binaries/linux64/m.so"}


@pytest.mark.filterwarnings("ignore:The FMU has its C source")
def test_each_start_lies_within_its_range(tmp_path, without):
    compiler()
    without("ziglang")
    r = module(inputs=(Input("idle", range=(5.0, 9.0)), Input("air", 99.0, (20.0, 80.0))))
    assert "Until it is set, idle is 5, since 0 is outside its range." in write(
        tmp_path / "m.fmu", r
    )
    variables = fmpy.read_model_description(tmp_path / "m.fmu").modelVariables
    assert [x.start for x in variables[:2]] == ["5.0", "80.0"]
    result = fmpy.simulate_fmu(str(tmp_path / "m.fmu"), stop_time=DT)
    assert_same(result.tolist()[-1][1:-1], outputs_by_loop(r, np.array([[5.0], [80]]))[:, 1])


@pytest.mark.parametrize(("program", "error"), [(None, ImportError), ("false", OSError)])
def test_with_no_working_compiler_the_old_file_stays(
    tmp_path, without, monkeypatch, program, error
):
    without("ziglang")
    found = program and shutil.which(program)
    monkeypatch.setattr(shutil, "which", lambda name: found)
    (tmp_path / "m.fmu").write_text("old")
    with pytest.raises(error, match=r'pip install ".\[fmu\]"'):
        write(tmp_path / "m.fmu", MODULE)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
