import tracemalloc

import nibabel
import numpy as np
import pytest
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, SecondaryCaptureImageStorage, generate_uid

from napari_convex.io import read_image

PIXELS = np.arange(48, dtype=np.uint16).reshape(6, 8)
AXIAL = [1, 0, 0, 0, 1, 0]


def item(**fields):
    dataset = Dataset()
    for name, value in fields.items():
        setattr(dataset, name, value)
    return dataset


def dicom(path, pixels=PIXELS, colour="MONOCHROME2", **fields):
    dataset = item(SOPClassUID=SecondaryCaptureImageStorage, SOPInstanceUID=generate_uid())
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.set_pixel_data(pixels, colour, 12)
    dataset.update(item(**fields))
    dataset.save_as(path, enforce_file_format=True)
    return path


def slices(folder, depths, **fields):
    """Files whose names and instance numbers run against their depth, which their pixels hold."""
    for number, depth in enumerate(reversed(depths)):
        place = {"ImagePositionPatient": [0, 0, depth], "ImageOrientationPatient": AXIAL}
        details = {"PixelSpacing": [0.5, 0.5], "SliceThickness": 9, "InstanceNumber": number}
        dicom(folder / f"IM{number}", PIXELS + depth, **place, **details, **fields)


def test_dicom_is_rescaled_and_gives_the_step_between_rows_first(tmp_path):
    fields = {"RescaleSlope": 2, "RescaleIntercept": -1000, "PixelSpacing": [0.5, 0.25]}
    image = read_image(dicom(tmp_path / "a.dcm", **fields))
    assert np.array_equal(image.data, PIXELS * 2.0 - 1000)
    assert (image.spacing, image.unit) == ((0.5, 0.25), "mm")


def test_monochrome1_is_inverted_so_that_white_is_high(tmp_path):
    image = read_image(dicom(tmp_path / "a.dcm", colour="MONOCHROME1"))
    assert np.array_equal(image.data, 4095 - PIXELS)


def test_an_ultrasound_loop_has_frames_and_its_region_s_scale(tmp_path):
    units = {"PhysicalUnitsXDirection": 3, "PhysicalUnitsYDirection": 3}
    tissue = item(RegionSpatialFormat=1, PhysicalDeltaX=0.01, PhysicalDeltaY=0.02, **units)
    doppler = item(RegionSpatialFormat=3, PhysicalDeltaX=0.5, PhysicalDeltaY=-2.0)
    fields = {"FrameTime": 33, "SequenceOfUltrasoundRegions": [doppler, tissue]}
    image = read_image(dicom(tmp_path / "a.dcm", np.stack([PIXELS] * 3), **fields))
    assert (image.axes, image.shape, image.unit) == ("TYX", (3, 6, 8), "mm")
    assert image.spacing == pytest.approx((1, 0.2, 0.1))


def test_an_enhanced_file_keeps_its_geometry_in_functional_groups(tmp_path):
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[0.7, 0.6])],
        PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)],
    )
    own = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, -3 * k])],
            PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=k)],
        )
        for k in range(3)
    ]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": own}
    image = read_image(dicom(tmp_path / "a.dcm", np.stack([PIXELS] * 3), **groups))
    assert (image.axes, image.spacing) == ("ZYX", (3, 0.7, 0.6))
    assert image.data[:, 0, 0].tolist() == [0, 1, 2]


def test_a_folder_is_sorted_by_position_and_steps_by_it(tmp_path):
    slices(tmp_path, [2, 4, 6, 8])
    (tmp_path / "notes.txt").write_text("scanned on Monday", encoding="utf-8")
    image = read_image(tmp_path)
    assert (image.axes, image.spacing, image.notes) == ("ZYX", (2, 0.5, 0.5), ())
    assert image.data[:, 0, 0].tolist() == [2, 4, 6, 8]
    (tmp_path / "IM1").unlink()
    assert "no slice is missing" in read_image(tmp_path).notes[0]
    dicom(tmp_path / "other", SeriesInstanceUID=generate_uid())
    with pytest.raises(ValueError, match="2 DICOM series"):
        read_image(tmp_path)


def test_repeated_positions_are_frames(tmp_path):
    slices(tmp_path, [1, 2, 3, 1, 2, 3])
    image = read_image(tmp_path)
    assert (image.axes, image.data[..., 0, 0].tolist()) == ("TZYX", [[1, 2, 3]] * 2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [({"Rows": 60_000, "Columns": 60_000}, "limit"), ({"Rows": 20_000}, "cut short")],
)
def test_dicom_that_declares_more_than_it_holds_is_refused(tmp_path, fields, message):
    with pytest.raises(ValueError, match=message):
        read_image(dicom(tmp_path / "a.dcm", **fields))


def test_a_dicom_field_that_declares_gigabytes_takes_no_memory(tmp_path):
    path = dicom(tmp_path / "a.dcm")
    field = b"\xe0\x7f\x10\x00OW\0\0"
    path.write_bytes(path.read_bytes().replace(field + b"\x60\0\0\0", field + b"\0\0\0\x7f"))
    tracemalloc.start()
    try:
        assert np.array_equal(read_image(path).data, PIXELS)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_is_transposed_scaled_and_refused_when_cut_short(tmp_path, name):
    data = np.random.default_rng(0).integers(0, 999, (15, 16, 17), np.int16)
    volume = nibabel.Nifti1Image(data, np.diag([0.5, 0.7, 3, 1]))
    volume.header.set_slope_inter(2, 1)
    nibabel.save(volume, path := tmp_path / name)
    image = read_image(path)
    assert (image.axes, image.spacing, image.unit) == ("ZYX", (3, 0.7, 0.5), "mm")
    assert np.array_equal(image.data, data.T * 2 + 1)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(ValueError, match="cut short"):
        read_image(path)
