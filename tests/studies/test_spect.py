import itertools

import napari_tomolab as tl


def test_compensation_sharpens_flattens_and_restores_contrast():
    result = tl.studies.run("spect-compensation")
    assert 8.0 <= result["Lines, None: mean FWHM"] <= 9.3
    assert result["Lines, CDRC: mean FWHM"] + 3 * result["Lines, CDRC: SD of FWHM"] <= 3.7
    assert result["Pool, AC: CoV"] < result["Pool, None: CoV"]
    methods = ("None", "AC+SC", "AC+CDRC", "AC+SC+CDRC")
    ratios = [result[f"Brain, {method}: grey to white"] for method in methods]
    assert all(low < high for low, high in itertools.pairwise([*ratios, 4])), ratios


def test_at_equal_resolution_compensation_lowers_the_noise():
    result = tl.studies.run("spect-noise")
    assert result["CDRC, same resolution: FWHM"] <= result["No CDRC: FWHM"]
    for region in ("thalamus", "ventricles"):
        noise = result[f"CDRC, same resolution: CoV in the {region}"]
        assert noise < 0.7 * result[f"No CDRC: CoV in the {region}"]
