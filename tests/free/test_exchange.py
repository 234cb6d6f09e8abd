"""Other programs' geometries. The tests against ASTRA and RTK skip without those packages."""

import numpy as np
import pytest
import tifffile

import napari_tomolab as tl
from tests.free.rigs import EGG, RIGS, askew, cone, fan, parallel

PEERS = "install the dependency group 'peers' to compare with"
POINTS = np.array([[4.0, -11, 17], [-9, 6, 2], [0, 0, -20]])
CONVERTIBLE = [name for name in RIGS if name != "stack of fans"]


def assert_same_rays(ours, theirs):
    points = POINTS * (1 if ours.rows else (0, 1, 1))
    np.testing.assert_allclose(
        ours.frames().locate(points), theirs.frames().locate(points), atol=1e-6
    )


@pytest.mark.parametrize("name", CONVERTIBLE)
def test_astras_vectors_go_there_and_back(name):
    back = tl.FreeBeam.from_astra(RIGS[name].to_astra())
    assert back.shape == RIGS[name].shape
    assert_same_rays(back, RIGS[name])


@pytest.mark.parametrize("name", [name for name in CONVERTIBLE if RIGS[name].rows])
def test_matrices_project_points_and_come_back_at_any_scale(name):
    beam, matrices = RIGS[name], RIGS[name].to_matrices()
    column, row, w = (matrices @ np.append(POINTS[0, ::-1], 1)).T
    np.testing.assert_allclose([row / w, column / w], beam.frames().locate(POINTS[0]))
    scales = np.random.default_rng(0).normal(0, 50, (len(matrices), 1, 1))
    sides = {"columns": beam.columns, "rows": beam.rows}
    assert_same_rays(tl.FreeBeam.from_matrices(matrices * scales, **sides), beam)
    back = tl.FreeBeam.from_matrices(matrices * scales, **sides, pixel=beam.column_pitch)
    if beam.sources is not None:
        np.testing.assert_allclose(
            [back.middles, back.sources], [beam.middles, beam.sources], atol=1e-6
        )


def test_what_cannot_be_exchanged_says_why():
    matrices = RIGS["cone"].to_matrices()
    matrices[5, 1] = matrices[5, 0]
    vectors = RIGS["cone"].to_astra()
    for attempt, words in (
        (RIGS["stack of fans"].to_astra, "source for every row"),
        (lambda: tl.FreeBeam.from_matrices(matrices, columns=9, rows=9), "view 5, .* singular"),
        (lambda: tl.FreeBeam.from_matrices(matrices[..., :3], columns=9, rows=9), "views, 3, 4"),
        (lambda: tl.FreeBeam.from_astra({"type": "cone"}), "geom_2vec"),
        (lambda: tl.FreeBeam.from_astra(vectors | {"Vectors": np.ones((4, 6))}), "views, 12"),
    ):
        with pytest.raises(tl.InputError, match=words):
            attempt()


def test_upright_scanners_have_astras_own_vectors():
    astra = pytest.importorskip("astra", reason=f"{PEERS} ASTRA")
    for upright, arguments in (
        (cone(center=None), lambda t: ("cone", 1.6, 1.7, 80, 100, t, 300, 270)),
        (parallel(), lambda t: ("parallel3d", 0.84, 0.9, 80, 100, t)),
        (fan(rows=None), lambda t: ("fanflat", 1.6, 100, t, 300, 270)),
        (parallel(rows=None), lambda t: ("parallel", 0.84, 100, t)),
    ):
        theirs = astra.geom_2vec(astra.create_proj_geom(*arguments(np.radians(upright.angles))))
        ours = askew(upright).to_astra()
        np.testing.assert_allclose(ours.pop("Vectors"), theirs["Vectors"], atol=1e-9)
        assert ours.items() <= theirs.items()
        assert_same_rays(tl.FreeBeam.from_astra(theirs), upright)


@pytest.mark.parametrize(("name", "kind"), [("one fan", "line_fanflat"), ("one row", "linear")])
def test_astra_projects_a_slice_alike(name, kind):
    astra = pytest.importorskip("astra", reason=f"{PEERS} ASTRA")
    image = EGG.rasterize(tl.Grid((130, 150), 0.5))
    voxels = astra.create_vol_geom(130, 150, -37.5, 37.5, -32.5, 32.5)
    projector = astra.create_projector(kind, RIGS[name].to_astra(), voxels)
    theirs = astra.create_sino(image.data[::-1].copy(), projector)[1]
    assert np.linalg.norm(tl.project(image, RIGS[name]).data - theirs) < 0.01 * np.linalg.norm(
        theirs
    )


XML = """<?xml version="1.0"?>
<!DOCTYPE RTKGEOMETRY>
<RTKThreeDCircularGeometry version="3">
  <SourceToIsocenterDistance>300</SourceToIsocenterDistance>
  <SourceToDetectorDistance>570</SourceToDetectorDistance>
  <InPlaneAngle>6</InPlaneAngle>
{}
</RTKThreeDCircularGeometry>
"""
VIEW = "  <Projection><GantryAngle>{}</GantryAngle></Projection>"
DETECTOR = {"columns": 100, "rows": 80, "pixel": (1.7, 1.6), "center": 48.2}


@pytest.fixture
def xml(tmp_path):
    path = tmp_path / "geometry.xml"
    path.write_text(XML.format("\n".join(map(VIEW.format, cone().angles))))
    return path


def test_rtks_xml_opens_alone_or_with_a_scan(xml, tmp_path):
    beam = askew(cone(), roll=6)
    assert_same_rays(tl.read_rtk(xml, **DETECTOR), beam)
    tifffile.imwrite(tmp_path / "views.tif", tl.project(EGG, beam).data, photometric="minisblack")
    p = tl.read(tmp_path / "views.tif", geometry=xml, pixel=(1.7, 1.6), center=48.2, bin=2)
    assert_same_rays(p.geometry, beam.binned(2))
    with pytest.raises(tl.InputError, match="pitch as pixel"):
        tl.read(tmp_path / "views.tif", geometry=xml)
    with pytest.raises(tl.InputError, match="read_rtk"):
        tl.read(xml)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</RTKThreeDCircularGeometry>", "", "not whole XML"),
        ("RTKThreeDCircular", "Other", "not an RTK geometry"),
        ('version="3"', 'version="1"', "versions 2 and 3"),
        (">3.0<", ">3,5<", "view 0, GantryAngle is '3,5'"),
        (">300<", ">nan<", "SourceToIsocenterDistance is 'nan'"),
        ("InPlaneAngle", "RadiusCylindricalDetector", "cylinder"),
        (
            "3.0</GantryAngle>",
            f"3.0</GantryAngle><Matrix>{'1 ' * 12}</Matrix>",
            "view 0, the Matrix",
        ),
    ],
)
def test_a_bad_xml_is_named_with_its_fault(xml, old, new, words):
    xml.write_text(xml.read_text().replace(old, new))
    with pytest.raises(tl.InputError, match=f"geometry.xml: .*{words}"):
        tl.read_rtk(xml, **DETECTOR)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("distance", [570, 0])
def test_rtk_projects_along_its_own_file_alike(distance, tmp_path):
    itk = pytest.importorskip("itk", reason=f"{PEERS} RTK")
    orbit, random = itk.RTK.ThreeDCircularProjectionGeometry.New(), np.random.default_rng(0)
    for angle in tl.views(7, 360, 10):
        offsets, turns, source = random.normal(0, [[3], [15], [5 * bool(distance)]], (3, 2))
        orbit.AddProjection(300.0, float(distance), angle, *offsets, *turns, *source)
    writer = itk.RTK.ThreeDCircularProjectionGeometryXMLFileWriter.New()
    writer.SetFilename(str(tmp_path / "geometry.xml"))
    writer.SetObject(orbit)
    writer.WriteFile()
    beam = tl.read_rtk(tmp_path / "geometry.xml", **DETECTOR)

    volume = EGG.rasterize(tl.Grid((90, 130, 150), 0.5))
    image = itk.image_from_array(volume.data[:, ::-1].transpose(1, 0, 2).copy())
    image.SetSpacing([0.5] * 3)
    image.SetOrigin([volume.grid.origin[axis] for axis in (2, 0, 1)])
    views = itk.image_from_array(np.zeros(beam.shape, np.float32))
    views.SetSpacing([1.6, 1.7, 1])
    views.SetOrigin([-48.2 * 1.6, -39.5 * 1.7, 0])
    projector = itk.RTK.JosephForwardProjectionImageFilter[type(image), type(image)].New()
    projector.SetInput(0, views)
    projector.SetInput(1, image)
    projector.SetGeometry(orbit)
    projector.Update()
    theirs = itk.array_from_image(projector.GetOutput())
    assert np.linalg.norm(tl.project(EGG, beam).data - theirs) < 0.02 * np.linalg.norm(theirs)

    to_pixels = np.array([[1 / 1.6, 0, 48.2], [0, 1 / 1.7, 39.5], [0, 0, 1]])
    matrices = np.array([to_pixels @ itk.array_from_matrix(orbit.GetMatrix(n)) for n in range(7)])
    in_our_space = matrices[..., [0, 2, 1, 3]] * (1, -1, 1, 1)
    assert_same_rays(tl.FreeBeam.from_matrices(in_our_space, columns=100, rows=80), beam)
