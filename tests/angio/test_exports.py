import io

import numpy as np
import pandas as pd
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPolyDataReader

import angio
from tests.specs import DIVERGING, SMALL


def read_vtk(reader, data, path):
    path.write_bytes(data)
    reader.SetFileName(str(path))
    reader.Update()
    about = reader.GetOutput().GetFieldData()
    assert "2 mm" in about.GetAbstractArray("units").GetValue(0)
    assert about.GetAbstractArray("run").GetValue(0) == "local"
    return reader.GetOutput()


def test_vti_and_npz_put_the_peak_where_the_tips_are(lopsided, tmp_path):
    image = read_vtk(vtkXMLImageDataReader(), lopsided.export("density.vti", day=6), tmp_path / "a")
    x, y, _ = image.GetPoint(int(vtk_to_numpy(image.GetPointData().GetArray("density")).argmax()))
    assert y < 0.35 < x
    with np.load(io.BytesIO(lopsided.export("density.npz", day=6))) as archive:
        l, m = np.unravel_index(archive["values"].argmax(), archive["values"].shape)
        assert (archive["x"][l], archive["y"][m]) == pytest.approx((x, y))
        assert angio.RunSpec.model_validate_json(str(archive["spec"])) == lopsided.spec

    image = read_vtk(vtkXMLImageDataReader(), lopsided.export("fields.vti"), tmp_path / "b")
    source = image.GetPoint(int(vtk_to_numpy(image.GetPointData().GetArray("C")).argmax()))
    assert source == pytest.approx((1, 0.2, 0), abs=0.11)


def test_vtp_holds_each_vessels_path(lopsided, tmp_path):
    lines = read_vtk(vtkXMLPolyDataReader(), lopsided.export("network.vtp"), tmp_path / "a")
    vessels = lopsided.network().vessels
    assert lines.GetNumberOfLines() == len(vessels)
    assert lines.GetPoint(0) == (0, 0.15, 0)
    for vessel in vessels:
        path = vtk_to_numpy(lines.GetCell(vessel.id).GetPoints().GetData())
        np.testing.assert_allclose(path[:, :2], vessel.path)


def test_csv_holds_the_counts(lopsided):
    table = pd.read_csv(io.BytesIO(lopsided.export("tipcount.csv")))
    np.testing.assert_allclose(table.ensemble_mean, lopsided.tipcount().ensemble.mean)
    np.testing.assert_allclose(table.continuum_total, lopsided.tipcount().continuum.total)
    assert (table.units[0], table.run[0]) == ("active tips", "local")


def test_a_sweeps_text_stays_text_in_a_spreadsheet():
    sweep = angio.sweep(SMALL, {"name": ["=1+1", '$a,"b"'], "phi.values.1": np.array([1.0])})
    table = pd.read_csv(io.BytesIO(sweep.to_csv()))
    assert table["name"].tolist() == ["'=1+1", '$a,"b"']
    assert table.loops.tolist() == [row.summary.network.loops.mean for row in sweep.rows]
    assert sweep.png().startswith(b"\x89PNG")


def test_a_failed_run_is_a_row_of_its_sweep():
    rows = angio.sweep(DIVERGING, {"days": [1, 10]}).rows
    assert [row.status for row in rows] == ["succeeded", "failed"]
    assert "grid.scheme" in rows[1].error
