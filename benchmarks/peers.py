"""The other programs' versions of each job. They come from the `peers` dependency group."""

import numpy as np


def algotom_fbp(p, row=None):
    from algotom.rec.reconstruction import fbp_reconstruction

    sinogram, angles = p.data if row is None else p.data[:, row], np.radians(p.geometry.angles)
    options = {"angles": angles, "apply_log": False, "filter_name": None, "gpu": False}
    return lambda: fbp_reconstruction(sinogram, p.geometry.center, **options)


def astra_pair(geometry, image):
    import astra

    beam = astra.create_proj_geom("parallel", 1.0, geometry.columns, np.radians(geometry.angles))
    projector = astra.create_projector("linear", beam, astra.create_vol_geom(*image.shape))

    def job():
        first, sinogram = astra.create_sino(image, projector)
        second, _ = astra.create_backprojection(sinogram, projector)
        astra.data2d.delete([first, second])

    return job


def _rtk_inputs(p, volume):
    import itk
    from itk import RTK

    g, orbit = p.geometry, RTK.ThreeDCircularProjectionGeometry.New()
    for angle in g.angles:
        orbit.AddProjection(g.source_axis, g.source_detector, float(angle))
    views, image = itk.image_from_array(p.data), itk.image_from_array(volume.data)
    views.SetSpacing([g.column_pitch, g.row_pitch, 1])
    views.SetOrigin([g.column_positions()[0], g.row_positions()[0], 0])
    image.SetSpacing(volume.grid.spacing)
    image.SetOrigin(volume.grid.origin)
    return RTK, orbit, views, image


def _rtk_job(filter_, orbit, target, source):
    filter_.SetInput(0, target)
    filter_.SetInput(1, source)
    filter_.SetGeometry(orbit)
    return filter_.Update


def rtk_fdk(p, volume):
    """It runs once only, as do the next two: ITK keeps its results."""
    rtk, orbit, views, image = _rtk_inputs(p, volume)
    return _rtk_job(rtk.FDKConeBeamReconstructionFilter[type(image)].New(), orbit, image, views)


def rtk_joseph_forward(p, volume):
    rtk, orbit, views, image = _rtk_inputs(p, volume)
    kind = rtk.JosephForwardProjectionImageFilter[type(image), type(image)]
    return _rtk_job(kind.New(), orbit, views, image)


def rtk_joseph_adjoint(p, volume):
    rtk, orbit, views, image = _rtk_inputs(p, volume)
    kind = rtk.JosephBackProjectionImageFilter[type(image), type(image)]
    return _rtk_job(kind.New(), orbit, image, views)
