from xml.etree import ElementTree

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def test_vtk_reads_every_frame(small_run, tmp_path):
    small_run.write_paraview(tmp_path / "a&b.pvd")
    listed = list(ElementTree.parse(tmp_path / "a&b.pvd").iter("DataSet"))
    assert [float(frame.get("timestep")) for frame in listed] == small_run.times.tolist()
    expected = {
        "solution": small_run.values,
        "lower_obstacle": small_run.lower,
        "multiplier": small_run.multipliers,
        "contact": small_run.contact,
    }
    for n, frame in enumerate(listed):
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(tmp_path / frame.get("file")))
        reader.Update()
        grid, cells = reader.GetOutput(), small_run.mesh.cells
        assert (vtk_to_numpy(grid.GetPoints().GetData())[:, :2] == small_run.mesh.vertices).all()
        assert (vtk_to_numpy(grid.GetCells().GetConnectivityArray()) == cells.indices).all()
        assert (vtk_to_numpy(grid.GetCells().GetOffsetsArray()) == cells.offsets).all()
        for name, frames in expected.items():
            assert (vtk_to_numpy(grid.GetPointData().GetArray(name)) == frames[n]).all()
