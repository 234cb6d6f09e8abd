"""Writing small SPECT files, from the standards' own words."""

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.uid import generate_uid

VIEWS, ROWS, COLUMNS, PIXEL = 8, 12, 24, 4.0
#: Towards the patient's head, back and left, in mm.
SOURCE = (10.0, -14.0, 26.0)


def frame(angle):
    """The source as a camera sees it, head up. At 0 degrees it is behind, and at 90 to the left."""
    head, back, left = SOURCE
    to_the_right = back * np.sin(np.radians(angle)) - left * np.cos(np.radians(angle))
    rows, columns = (PIXEL * (np.arange(n) - (n - 1) / 2) for n in (ROWS, COLUMNS))
    return 1000 * np.exp(-((rows[:, None] + head) ** 2 + (columns - to_the_right) ** 2) / 50)


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def save(path, frames, **elements):
    image = item(SOPClassUID=pydicom.uid.NuclearMedicineImageStorage, **elements)
    image.set_pixel_data(np.rint(frames).astype(np.uint16), "MONOCHROME2", 16)
    image.save_as(path, enforce_file_format=True)
    return path


def dicom_study(path, direction="CC", **changes):
    """Two heads, and a scatter window before the photopeak. The frames are shuffled."""
    step, starts = 180 / VIEWS * (1 if direction == "CC" else -1), (30, 210)
    indices = np.random.default_rng(0).permutation(list(np.ndindex(2, 2, VIEWS)))
    frames = [
        frame(starts[head] + step * view) * (0.2, 1)[window] for window, head, view in indices
    ]
    radii = (150 + 20 * np.arange(2)[:, None] + np.arange(VIEWS)).tolist()
    elements = {
        "Modality": "NM",
        "ImageType": ["ORIGINAL", "PRIMARY", "TOMO", "EMISSION"],
        "PixelSpacing": [PIXEL, PIXEL],
        "RescaleSlope": 2,
        "RescaleIntercept": 0,
        "EnergyWindowVector": (indices[:, 0] + 1).tolist(),
        "DetectorVector": (indices[:, 1] + 1).tolist(),
        "RotationVector": [1] * len(indices),
        "AngularViewVector": (indices[:, 2] + 1).tolist(),
        "DetectorInformationSequence": [
            item(StartAngle=s, RadialPosition=r) for s, r in zip(starts, radii, strict=True)
        ],
        "RotationInformationSequence": [
            item(StartAngle=30, AngularStep=abs(step), RotationDirection=direction)
        ],
        "EnergyWindowInformationSequence": [
            item(
                EnergyWindowRangeSequence=[
                    item(EnergyWindowLowerLimit=low, EnergyWindowUpperLimit=high)
                ]
            )
            for low, high in ((105, 126), (126, 154))
        ],
    }
    return save(path, np.array(frames), **elements | changes)


def ct_series(folder, numbers, heights, names=None):
    series = generate_uid()
    for index, (image, z) in enumerate(zip(numbers, heights, strict=True)):
        place = {"ImagePositionPatient": [-20, 7, z], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
        scale = {"RescaleSlope": 1, "RescaleIntercept": -1024, "PixelSpacing": [0.8, 0.9]}
        save(
            folder / (names.format(index) if names else f"IM{(7 * index) % 11}"),
            image + 1024,
            Modality="CT",
            SeriesInstanceUID=series,
            **place,
            **scale,
        )


def interfile_study(path, direction="CW"):
    """Two windows of two heads, big-endian after one block. Its first row is at the feet."""
    sign, lines, frames = 1 if direction == "CCW" else -1, [], []
    for share in (0.2, 1):
        for start in (30, 210):
            frames += [
                share * frame(180 + sign * (start + 180 / VIEWS * view)) for view in range(VIEWS)
            ]
            radii = ", ".join(str(120 + start + view) for view in range(VIEWS))
            lines += ["!SPECT STUDY (acquired data) :=", f"!Direction_of_Rotation := {direction}"]
            lines += [f"start angle := {start} ; degrees", f"radii := {{{radii}}}"]
    general = f"""!INTERFILE :=
        !name of data file := C:\\scans\\{path.stem.upper()}.S
        data starting block := 1
        number of energy windows := 2
        energy window lower level [1] := 105
        energy window upper level [1] := 126
        energy window lower level [2] := 126
        energy window upper level [2] := 154
        number of detector heads := 2
        !MATRIX SIZE[1] := {COLUMNS}
        !matrix size [2] := {ROWS}
        !number format := short float
        scaling factor (mm/pixel) [1] := {PIXEL}
        !number of projections := {VIEWS}
        !extent of rotation := 180"""
    path.write_text("\n".join([general, *lines, "!END OF INTERFILE :="]))
    path.with_suffix(".s").write_bytes(bytes(2048) + np.array(frames, ">f4")[:, ::-1].tobytes())
    return path
