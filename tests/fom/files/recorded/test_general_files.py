"""Series for ParaView, arrays and tables."""

import contextlib
import os
import zlib

import h5py
import meshio
import numpy as np
import pytest
import scipy.io

from fom.files.recorded import match, read_series

POINTS = np.array([[0.0, 0, 0], [3, 0, 0], [3, 3, 0], [0, 3, 0]])
CELLS = np.array([[0, 1, 2], [0, 2, 3]])
TIMES = np.array([0, 0.5, 2, 9, 10, 11])
VALUES = 20 + np.outer([1, 2, 3, 4], TIMES) / 7


def read(path, field=None, steps=5):
    return read_series(path, field, 0.5, steps)


def collection(path, entries):
    lines = "".join(f'<DataSet timestep="{t}" part="{p}" file="{x}"/>' for t, p, x in entries)
    path.write_text(f'<VTKFile type="Collection"><Collection>{lines}</Collection></VTKFile>')
    return path


def write_pvd(folder, order=(0, 1, 2, 3), dtype=float, ending="vtu", **options):
    folder.mkdir(exist_ok=True)
    order, cells = list(order), [("triangle", np.argsort(order)[CELLS])]
    for k, w in enumerate(VALUES.T):
        data = {"T": w[order].astype(dtype), "flux": POINTS, "id": np.arange(4)}
        meshio.Mesh(POINTS[order], cells, data).write(folder / f"{k}.{ending}", **options)
    entries = [(t, 0, f"{k}.{ending}") for k, t in enumerate(TIMES)]
    return collection(folder / "run.pvd", sorted(entries, key=str))


@pytest.mark.parametrize(
    "options", [{}, {"compression": None}, {"dtype": np.float32}, {"ending": "vtk"}]
)
def test_a_pvd_series(tmp_path, options):
    run = read(write_pvd(tmp_path, **options))
    assert np.array_equal(run.times, TIMES)
    assert np.array_equal(run.values, VALUES.astype(options.get("dtype", float)))
    assert run.values.itemsize == (4 if "dtype" in options else 8)
    assert (run.nodes.cells[0], run.nodes.cells[1].tolist()) == ("triangle", CELLS.tolist())


def test_nodes_without_numbers_are_matched_by_position(tmp_path):
    runs = read(write_pvd(tmp_path / "a")), read(write_pvd(tmp_path / "b", (2, 0, 3, 1)))
    assert np.array_equal(match(runs)[1][1].values, VALUES)


def test_values_on_the_cells_of_a_parallel_run(tmp_path):
    for k in range(2):
        for i in range(2):
            data = {"T": [np.array([10.0 * k + i])], "p": [np.zeros(1)]}
            piece = meshio.Mesh(POINTS[CELLS[i]], [("triangle", [[0, 1, 2]])], cell_data=data)
            piece.write(tmp_path / f"{k}_{i}.vtu")
        pieces = f'<Piece Source="{k}_0.vtu"/><Piece Source="{k}_1.vtu"/>'
        (tmp_path / f"{k}.pvtu").write_text(f"<VTKFile><Grid>{pieces}</Grid></VTKFile>")
    parts = [(k, i, f"{k}_{i}.vtu") for k in range(2) for i in range(2)]
    for entries in (parts, [(k, 0, f"{k}.pvtu") for k in range(2)]):
        run = read(collection(tmp_path / "run.pvd", entries), "T")
        assert run.values.tolist() == [[0, 10], [1, 11]]
        assert run.nodes.points.tolist() == [[2, 1, 0], [1, 2, 0]]
    with pytest.raises(ValueError, match="several fields: choose one of T, p"):
        read(tmp_path / "run.pvd")


@pytest.mark.parametrize("compressor", ["", 'compressor="vtkZLibDataCompressor"'])
def test_raw_appended_arrays_of_one_size_keep_their_names(tmp_path, compressor):
    raw = bytearray()

    def array(name, kind, values, width=1):
        data, offset = np.array(values, kind.lower()).tobytes(), len(raw)
        packed = zlib.compress(data) if compressor else data
        header = [1, len(data), len(data), len(packed)] if compressor else [len(data)]
        raw.extend(np.array(header, "<u4").tobytes() + packed)
        return (
            f'<DataArray Name="{name}" type="{kind}" NumberOfComponents="{width}" '
            f'format="appended" offset="{offset}"/>'
        ).replace(' NumberOfComponents="1"', "")

    fields = "".join(array(f"f{i}", "Float64", VALUES[:, i]) for i in range(6))
    cells = {"connectivity": CELLS, "offsets": [3, 6], "types": [5, 5]}
    markup = (
        f'<VTKFile type="UnstructuredGrid" byte_order="LittleEndian" {compressor}>'
        '<UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="2">'
        f"<PointData>{fields}</PointData><Points>{array('x', 'Float64', POINTS, 3)}</Points>"
        f"<Cells>{''.join(array(name, 'Int32', x) for name, x in cells.items())}</Cells>"
        '</Piece></UnstructuredGrid><AppendedData encoding="raw">\n_'
    )
    (tmp_path / "0.vtu").write_bytes(markup.encode() + raw + b"\n</AppendedData></VTKFile>")
    path = collection(tmp_path / "run.pvd", [(0, 0, "0.vtu")])
    assert np.array_equal(np.hstack([read(path, f"f{i}").values for i in range(6)]), VALUES)


def test_a_faulty_frame(tmp_path):
    path, frame = write_pvd(tmp_path), tmp_path / "3.vtu"
    meshio.Mesh(2 * POINTS, [("triangle", CELLS)], {"T": np.ones(4)}).write(frame)
    with pytest.raises(ValueError, match="mesh changes at t = 9"):
        read(path)
    frame.write_bytes(frame.read_bytes()[:-200])
    with pytest.raises(ValueError, match="3.vtu cannot be read"):
        read(path)
    frame.unlink()
    with pytest.raises(ValueError, match="3.vtu is missing"):
        read(path)


@pytest.mark.parametrize("form", ["HDF", "XML", "Binary"])
def test_an_xdmf_series(tmp_path, form):
    with contextlib.chdir(tmp_path), meshio.xdmf.TimeSeriesWriter("run.xdmf", form) as writer:
        writer.write_points_cells(POINTS, [("triangle", CELLS)])
        for t, w in zip(TIMES, VALUES.T, strict=True):
            writer.write_data(t, point_data={"T": w, "flux": POINTS}, cell_data={"q": [w[:2]]})
    run = read(tmp_path / "run.xdmf", "T")
    assert np.array_equal(run.times, TIMES)
    assert np.array_equal(run.values, VALUES)
    assert run.nodes.cells[1].tolist() == CELLS.tolist()
    assert read(tmp_path / "run.xdmf", "q").nodes.points.tolist() == [[2, 1, 0], [1, 2, 0]]


def test_an_xdmf_file_with_a_collection_for_each_field(tmp_path):
    def item(name):
        return f'<DataItem Format="HDF">data.h5:/{name}</DataItem>'

    with h5py.File(tmp_path / "data.h5", "w") as store:
        store["x"], store["cells"] = POINTS[:, :2], CELLS
        for k in range(2):
            store[f"u{k}"], store[f"v{k}"] = VALUES[:, k, None], np.zeros((4, 1))
    text = f'<Grid Name="mesh"><Topology TopologyType="triangle">{item("cells")}</Topology>'
    text += f'<Geometry GeometryType="XY">{item("x")}</Geometry></Grid>'
    for name in "uv":
        text += '<Grid GridType="Collection" CollectionType="Temporal"><Time TimeType="List">'
        text += '<DataItem Dimensions="2">0 0.5</DataItem></Time>'
        for k in range(2):
            text += f'<Grid><Attribute Name="{name}">{item(f"{name}{k}")}</Attribute></Grid>'
        text += "</Grid>"
    (tmp_path / "run.xmf").write_text(f'<Xdmf Version="2.0"><Domain>{text}</Domain></Xdmf>')
    run = read(tmp_path / "run.xmf", "u")
    assert (run.times.tolist(), run.companions) == ([0, 0.5], (tmp_path / "data.h5",))
    assert np.array_equal(run.values, VALUES[:, :2])


@pytest.mark.parametrize(
    "saved",
    [
        VALUES,
        VALUES.T,
        VALUES.astype(np.float32),
        VALUES.reshape(2, 2, 6),
        VALUES.T.reshape(6, 2, 2),
        np.column_stack([0.5 * np.arange(6), VALUES.T]),
    ],
)
def test_an_array_in_any_orientation(tmp_path, saved):
    np.save(tmp_path / "run.npy", saved)
    values = read(tmp_path / "run.npy").values
    assert values.dtype == saved.dtype
    assert np.array_equal(values, VALUES.astype(saved.dtype))


@pytest.mark.parametrize("nodes", [5, 6])
def test_where_both_axes_fit_only_a_uniform_start_decides(tmp_path, nodes):
    values = 20 + np.outer(1 + np.arange(nodes), TIMES)
    for saved in (values, values.T):
        np.save(tmp_path / "run.npy", saved)
        assert np.array_equal(read(tmp_path / "run.npy").values, values)
    values[0, 0] = 21
    np.save(tmp_path / "run.npy", values)
    with pytest.raises(ValueError, match="either axis could be time"):
        read(tmp_path / "run.npy")


def test_the_nodes_of_a_short_run_are_not_taken_for_time(tmp_path):
    np.save(tmp_path / "run.npy", np.ones((500, 30)))
    with pytest.raises(ValueError, match="100 steps make 101 frames: the solver stopped early"):
        read(tmp_path / "run.npy", steps=100)


def test_a_large_array_stays_on_disk(tmp_path):
    path = tmp_path / "run.npy"
    saved = np.lib.format.open_memmap(path, "w+", float, (6, 1_500_000))  # 72 MB
    saved[:, -4:] = VALUES.T
    saved.flush()
    del saved
    values = match([read(path)])[1][0].values
    assert isinstance(values, np.memmap)
    assert np.array_equal(values[-4:], VALUES)
    del values
    os.truncate(path, path.stat().st_size - 8)
    with pytest.raises(ValueError, match="run.npy: it is incomplete"):
        read(path)


@pytest.mark.parametrize(
    ("name", "save", "first"),
    [("run.npz", lambda path, x: np.savez(path, **x), 0), ("run.mat", scipy.io.savemat, 1)],
)
def test_variables(tmp_path, name, save, first):
    path, single = tmp_path / name, VALUES.astype(np.float32)
    save(path, {"t": TIMES, "T": single.T, "dt": 0.5, "points": POINTS})
    run = read(path, steps=22)
    assert (run.nodes.labels[0], run.values.dtype) == (first, np.float32)
    assert np.array_equal(run.times, TIMES)
    assert np.array_equal(run.values, single)
    save(path, {"T": VALUES, "q": -VALUES})
    assert np.array_equal(read(path, "q").values, -VALUES)
    with pytest.raises(ValueError, match="several fields: choose one of T, q"):
        read(path)


def test_probes_are_matched_by_name(tmp_path):
    tables = [
        "t,chip,case\n0,1,2\n1,3,4\n",
        "time;case;chip\n0;2;1\n1;6,5;5\n",
        "t,chip,lid\n0,1,2\n",
    ]
    for i, text in enumerate(tables):
        (tmp_path / f"{i}.csv").write_text(text)
    first, second, third = (read(tmp_path / f"{i}.csv") for i in range(3))
    nodes, runs = match([first, second])
    assert (nodes.labels.tolist(), runs[1].values.tolist()) == (
        ["chip", "case"],
        [[1, 5], [2, 6.5]],
    )
    with pytest.raises(ValueError, match="2.csv lacks the probe 'case'"):
        match([first, third])


def test_a_column_of_text_among_the_probes(tmp_path):
    (tmp_path / "run.csv").write_text("t,chip,status\n0,1,ok\n1,3,ok\n")
    with pytest.raises(ValueError, match="remove those with text"):
        read(tmp_path / "run.csv")


def test_a_table_on_its_side(tmp_path):
    np.savetxt(tmp_path / "run.txt", np.vstack([VALUES, VALUES]))
    with pytest.raises(ValueError, match="a column for each time"):
        read(tmp_path / "run.txt")


def test_a_frame_that_is_written_twice_counts_once(tmp_path):
    np.savez(tmp_path / "run.npz", t=[0, 1, 1, 2], T=[5.0, 6, 6, 7])
    run = read(tmp_path / "run.npz")
    assert (run.times.tolist(), run.values.tolist()) == ([0, 1, 2], [[5, 6, 7]])
