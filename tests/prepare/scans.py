"""Simulated scans with a known truth, and other people's scans read without Tomolab's readers."""

import re

import h5py
import imageio.v3 as iio
import numpy as np
import scipy.io
import tifffile

import napari_tomolab as tl


def lopsided(radius=55.0, ndim=2):
    """An ellipse with three inclusions, reaching about `radius` mm from the axis."""
    parts = [
        ((1.2, 1.6), (0.1, -0.12), 0.02, 25),
        ((0.3, 0.2), (-0.2, 0.3), 0.02, 0),
        ((0.2, 0.45), (0.35, -0.3), -0.01, 70),
        ((0.1, 0.1), (-0.15, -0.45), 0.04, 0),
    ]
    shapes = []
    for size, center, value, rotation in parts:
        size, center = radius * np.array(size), radius * np.array(center)
        if ndim == 3:
            size, center = (2 * size[0], *size), (center[1] / 4, *center)
        kind = tl.phantoms.Ellipse if ndim == 2 else tl.phantoms.Ellipsoid
        shapes.append(kind(size=size, center=center, value=value, rotation=rotation))
    return tl.phantoms.Phantom(shapes)


def parallel(views=90, arc=180, columns=96, **more):
    return tl.ParallelBeam(
        angles=tl.views(views, arc), columns=columns, pixel=160 / columns, **more
    )


def counted(p, beam=40000.0, dark=100.0):
    """The scan that a detector with uneven gains would have recorded."""
    rng = np.random.default_rng(0)
    flat = beam * rng.uniform(0.8, 1.2, p.data.shape[1:])
    darks = dark + rng.uniform(0, 9, flat.shape)
    return tl.Scan(flat * np.exp(-p.data) + darks, p.geometry, flat + darks, darks)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def tooth(folder):
    with h5py.File(next((folder / "tooth").glob("*.h5"))) as file:
        data, flats, darks, angles = (
            file["exchange"][name][:] for name in ("data", "data_white", "data_dark", "theta")
        )
    return tl.Scan(data, tl.ParallelBeam(angles=angles, columns=640, rows=2, pixel=1), flats, darks)


def neutron(folder):
    counts = tifffile.imread(folder / "neutron-sinogram" / "sinogram_360_neutron_image.tif")
    return tl.Scan(counts, tl.ParallelBeam(angles=np.linspace(0, 360, 459), columns=503, pixel=1))


def dendrite(folder):
    file = scipy.io.loadmat(folder / "dendrite" / "RealDataDend.mat")
    angles = np.degrees(file["anglesRad"].ravel())
    return tl.Projections(file["sinoRD"].T, tl.ParallelBeam(angles=angles, columns=1260, pixel=1))


def helsinki(folder):
    scan = scipy.io.loadmat(folder / "helsinki" / "htc2022_ta_full.mat", simplify_cells=True)
    scan = scan["CtDataFull"]
    geometry = tl.FanBeam(
        angles=scan["parameters"]["angles"],
        columns=560,
        pixel=0.2,
        source_axis=410.66,
        source_detector=553.74,
    )
    return tl.Projections(scan["sinogram"], geometry)


def mouse(folder):
    data = np.load(folder / "phase-mouse" / "sinogram_dpc.npy").T
    geometry = tl.ParallelBeam(angles=tl.views(373), columns=237, pixel=1)
    return tl.Projections(data, geometry, differential=True)


def cylinder(folder):
    paths = (folder / "cone-cylinder").glob("*.png")
    paths = sorted(paths, key=lambda path: int(re.findall(r"\d+", path.name)[-1]))
    geometry = tl.ConeBeam(
        angles=tl.views(120),
        rows=350,
        columns=350,
        pixel=0.37,
        source_axis=308.7,
        source_detector=457.7,
    )
    return tl.Scan(np.stack([iio.imread(path).T for path in paths]), geometry)
