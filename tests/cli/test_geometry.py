"""Images, prompts and results lie in the same place, whichever way each file stores it."""

import json
import sys
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
import tifffile
import zarr
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, SecondaryCaptureImageStorage, generate_uid
from scenes import ellipse, noisy
from scipy.spatial.transform import Rotation

from napari_convex.batch.listing import list_images
from napari_convex.batch.options import Options
from napari_convex.batch.others import Other, absorbed
from napari_convex.batch.results import Results
from napari_convex.io import read_image, read_prompts

RAS = np.diag([-1.0, -1, 1, 1])
FCSV = (
    "# Markups fiducial file version = 4.11\n# CoordinateSystem = {}\n"
    "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
    '1,{},0,0,0,1,1,1,0,"F, 1",,\n'
)
# Volumes are indexed (i, j, k) here, and matrices lead to LPS in mm.
BALL = ellipse((56, 32, 18), (14, 14, 8), (8, 8, 4))
PLACE = np.array([[0.5, 0, 0, 34], [0, 0.5, 0, 7], [0, 0, 1, 0], [0, 0, 0, 1]])
DISC = ellipse((48, 48), (24, 24), (13, 13))


def grey(mask):
    return (noisy(mask, 0.03) * 1000 + 500).astype(np.uint16)


def item(**fields):
    dataset = Dataset()
    for name, value in fields.items():
        setattr(dataset, name, value)
    return dataset


def dicom(path, pixels, **fields):
    dataset = item(SOPClassUID=SecondaryCaptureImageStorage, SOPInstanceUID=generate_uid())
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.set_pixel_data(np.ascontiguousarray(pixels), "MONOCHROME2", 16)
    dataset.update(item(SeriesInstanceUID="1.2.3", **fields))
    Path(path).parent.mkdir(exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    return path


def series(name, data, matrix, digits=6):
    sizes = np.linalg.norm(matrix[:3, :3], axis=0)
    for k in range(data.shape[2]):
        dicom(
            f"{name}/{k}.dcm",
            data[..., k].T,
            ImagePositionPatient=(matrix @ [0, 0, k, 1])[:3].round(digits).tolist(),
            ImageOrientationPatient=(matrix[:3, :2] / sizes[:2]).T.ravel().round(8).tolist(),
            PixelSpacing=sizes[1::-1].round(8).tolist(),
        )
    return name


def nifti(name, data, matrix, unit="mm"):
    scale = np.diag([*[{"mm": 1, "micron": 1e3, "meter": 1e-3}[unit]] * 3, 1])
    volume = nibabel.Nifti1Image(data, RAS @ scale @ matrix)
    volume.header.set_xyzt_units(unit)
    nibabel.save(volume, name)
    return name


def by_itk(name, data, matrix):
    volume, sizes = sitk.GetImageFromArray(data.T), np.linalg.norm(matrix[:3, :3], axis=0)
    volume.SetSpacing(sizes.tolist())
    volume.SetOrigin(matrix[:3, 3].tolist())
    volume.SetDirection((matrix[:3, :3] / sizes).ravel().tolist())
    sitk.WriteImage(volume, name, useCompression=name.endswith(("mha", "nrrd")))
    return name


def ras_nrrd(name, data, matrix):
    matrix = RAS @ matrix / 10
    header = {"space": "right-anterior-superior", "space units": ["cm"] * 3}
    nrrd.write(
        name, data, header | {"space directions": matrix[:3, :3].T, "space origin": matrix[:3, 3]}
    )
    return name


def ome_zarr(name, data, axes, *steps, outer=()):
    group = zarr.open_group(name, mode="w", zarr_format=2)
    group.create_array("0", data=data)
    finest = {"path": "0", "coordinateTransformations": transformations(steps)}
    image = {"version": "0.4", "axes": axes, "datasets": [finest]}
    group.attrs["multiscales"] = [image | {"coordinateTransformations": transformations(outer)}]
    return name


def transformations(steps):
    return [{"type": k, k: list(v)} for k, v in zip(("scale", "translation"), steps, strict=False)]


def space(letters, **unit):
    return [{"name": letter, "type": "space", **unit} for letter in letters]


def markups(name, points, kind="Fiducial", **fields):
    listed = [{"position": list(point)} for point in points]
    listed += [{"position": [0, 0, 0], "positionStatus": "undefined"}]
    Path(name).write_text(
        json.dumps({"markups": [{"type": kind, "controlPoints": listed} | fields]}),
        encoding="utf-8",
    )
    return name


def stored_otherwise(data, matrix, rng):
    """The same scene, with its axes in another order and some of them backwards."""
    matrix = matrix.copy()
    for axis in np.flatnonzero(rng.integers(0, 2, 3)):
        matrix[:, 3] += matrix[:, axis] * (data.shape[axis] - 1)
        data, matrix[:, axis] = np.flip(data, axis), -matrix[:, axis]
    order = rng.permutation(3)
    return data.transpose(order), matrix[:, [*order, 3]]


def centre_by_itk(path):
    labels, shapes = sitk.ReadImage(str(path)), sitk.LabelShapeStatisticsImageFilter()
    shapes.Execute(labels)
    return np.array(shapes.GetCentroid(1))


def table(name):
    return pd.read_csv(f"out/{name}_measurements.csv")


PATIENT = {
    "nifti": lambda name, *scene: nifti(f"{name}.nii.gz", *scene),
    "nifti in µm": lambda name, *scene: nifti(f"{name}.nii", *scene, "micron"),
    "nifti in m": lambda name, *scene: nifti(f"{name}.nii", *scene, "meter"),
    "nrrd": lambda name, *scene: by_itk(f"{name}.nrrd", *scene),
    "nhdr": lambda name, *scene: by_itk(f"{name}.nhdr", *scene),
    "nrrd in RAS and cm": lambda name, *scene: ras_nrrd(f"{name}.nrrd", *scene),
    "mha": lambda name, *scene: by_itk(f"{name}.mha", *scene),
    "mhd": lambda name, *scene: by_itk(f"{name}.mhd", *scene),
    "dicom": series,
}
SCENE = ellipse((36, 30, 20), (13, 17, 8), (10, 7, 4.5))
SIZES = np.array([0.5, 0.6, 1.0])


def assert_measures_the_scene(name):
    (row,) = table(name).itertuples()
    assert row.volume == pytest.approx(SCENE.sum() * SIZES.prod(), rel=0.03)
    assert row.intensity_mean == pytest.approx(1500, rel=0.02)
    assert row.unit == "mm"


@pytest.mark.parametrize("seed", range(2 * len(PATIENT)))
def test_one_scene_measures_the_same_in_every_format_order_flip_and_unit(cli, seed):
    rng, writers = np.random.default_rng(seed), list(PATIENT.values())
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(rng.normal(size=3)).as_matrix() * SIZES
    matrix[:3, 3] = rng.uniform(-90, 90, 3)
    centre = (matrix @ [13, 17, 8, 1])[:3]
    image = writers[seed // 2]("a", *stored_otherwise(grey(SCENE), matrix, rng))
    if seed % 2:
        mask = stored_otherwise(SCENE.astype(np.uint16), matrix, rng)
        prompt = "--labels " + writers[(seed // 2 + 4) % len(writers)]("mask", *mask)
    else:
        prompt = "--clicks " + markups("p.mrk.json", [centre * [-1, -1, 1]], coordinateSystem="RAS")
    cli(f"segment {image} {prompt} --unit mm --mesh ply -o out")
    assert_measures_the_scene("a")
    assert centre_by_itk("out/a_labels.nii.gz") == pytest.approx(centre, abs=0.1)
    head, _, body = Path("out/a_surfaces.ply").read_bytes().partition(b"end_header\n")
    count = int(head.split(b"element vertex ")[1].split()[0])
    vertices = np.frombuffer(body, "<f4", 4 * count).reshape(-1, 4)[:, :3]
    assert b"SPACE=LPS" in head
    assert (vertices.min(0) + vertices.max(0)) / 2 == pytest.approx(centre, abs=0.4)


@pytest.mark.parametrize("seed", range(6))
def test_one_scene_measures_the_same_in_the_formats_of_microscopy(cli, seed):
    rng = np.random.default_rng(seed)
    data, matrix = stored_otherwise(grey(SCENE), np.diag([*SIZES, 1]), rng)
    sizes = np.linalg.norm(matrix[:3, :3], axis=0)
    if seed % 3 == 0:
        axes = space(rng.permutation(list("xyz")), unit="micrometer")
        image = ome_zarr("a.zarr", data, axes, sizes * 1e3, (5, 6, 7))
    elif seed % 3 == 1:
        metadata = {"axes": "ZYX", "unit": "cm", "spacing": sizes[0] / 10}
        resolution = tuple(10 / sizes[:0:-1])
        tifffile.imwrite(
            image := "a.tif", data, imagej=True, resolution=resolution, metadata=metadata
        )
    else:
        metadata = {"axes": "ZYX"}
        for k, size, (unit, n) in zip(
            "ZYX", sizes, [("nm", 1e6), ("µm", 1e3), ("m", 1e-3)], strict=True
        ):
            metadata |= {f"PhysicalSize{k}": size * n, f"PhysicalSize{k}Unit": unit}
        tifffile.imwrite(image := "a.ome.tif", data, metadata=metadata)
    tifffile.imwrite("mask.tif", (read_image(image).data[...] > 1000).astype(np.uint8))
    cli(f"segment {image} --labels mask.tif --unit mm -o out")
    assert_measures_the_scene("a")
    labels = read_image("out/a_labels.tif")
    assert labels.spacing == pytest.approx(read_image(image, unit="mm").spacing)


def test_ultrasound_stills_of_different_pixel_sizes_are_no_stack(cli):
    for k, size in enumerate((0.01, 0.02, 0.03)):
        units = {"PhysicalUnitsXDirection": 3, "PhysicalUnitsYDirection": 3}
        region = item(RegionSpatialFormat=1, PhysicalDeltaX=size, PhysicalDeltaY=size, **units)
        dicom(f"us/{k}.dcm", grey(DISC), SequenceOfUltrasoundRegions=[region])
        assert read_image(f"us/{k}.dcm").spacing == pytest.approx((size * 10,) * 2)
    with pytest.raises(ValueError, match=r"pixel sizes differ \(0.1 x 0.1 mm, 0.2 x 0.2 mm, 0.3"):
        read_image("us")


def test_a_localiser_among_slices_is_refused(cli):
    series("ct", grey(BALL), PLACE)
    place = {"ImagePositionPatient": [0, 0, 18], "ImageOrientationPatient": [1, 0, 0, 0, 0, -1]}
    dicom("ct/z.dcm", grey(BALL)[..., 0].T, PixelSpacing=[0.5, 0.5], **place)
    with pytest.raises(ValueError, match="face different ways"):
        read_image("ct")


@pytest.mark.parametrize(
    ("start", "step", "pixel", "digits"),
    [(0.997, 0.005, 0.005, 6), (0, 0.005, 0.005, 6), (0, 0.005, 0.5, 6), (3, 0.0044, 0.004, 3)],
)
def test_slices_are_told_apart_relative_to_their_step(cli, start, step, pixel, digits):
    matrix = np.diag([pixel, pixel, step, 1])
    matrix[2, 3] = start
    image = read_image(series("ct", grey(BALL)[..., :16], matrix, digits))
    assert (image.axes, image.shape[0], image.notes) == ("ZYX", 16, ())
    assert image.spacing == pytest.approx((step, pixel, pixel))


def test_a_tilted_gantry_keeps_volumes_and_the_labels_keep_the_tilt(cli):
    matrix = PLACE.copy()
    matrix[1, 2] = 0.25
    run = cli(f"segment {series('ct', grey(BALL), matrix)} --auto -o out")
    assert "off right angles" in run.out + run.err
    assert read_image("ct").spacing == (1, 0.5, 0.5)
    assert nibabel.load("out/ct_labels.nii.gz").affine == pytest.approx(RAS @ matrix)


@pytest.mark.parametrize(
    ("fields", "spacing", "unit", "note"),
    [
        ({"ImagerPixelSpacing": [0.2, 0.2]}, (0.2, 0.2), "mm", "detector"),
        ({"PixelSpacing": [0, 0], "PixelAspectRatio": [4, 3]}, (4 / 3, 1), "pixel", ""),
    ],
)
def test_dicom_s_lesser_pixel_sizes(cli, fields, spacing, unit, note):
    image = read_image(dicom("a.dcm", grey(DISC), **fields))
    assert (image.spacing, image.unit, bool(image.notes)) == (spacing, unit, bool(note))
    assert note in "".join(image.notes)


def middle(image, **file):
    (prompt,) = read_prompts(read_image(image), **file).values()
    points = np.array(prompt.curve if prompt.click is None else [prompt.click])
    return (points.min(0) + points.max(0)) / 2


def test_a_mask_is_placed_through_both_affines(cli):
    image, mask = nifti("a.nii", grey(BALL), PLACE), BALL.astype(np.uint8)
    backwards = PLACE @ [[-1, 0, 0, 55], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    cropped = PLACE @ [[1, 0, 0, 4], [0, 1, 0, 5], [0, 0, 1, 2], [0, 0, 0, 1]]
    finer = PLACE @ [[0.5, 0, 0, -0.25], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    for scene in (mask[::-1], backwards), (mask[4:25, 5:, 2:], cropped), (mask.repeat(2, 0), finer):
        assert middle(image, labels=nifti("m.nii", *scene)) == pytest.approx((8, 14, 14), abs=0.1)


def test_a_mask_that_lies_elsewhere_or_nowhere_is_reported(cli):
    image, mask, moved = nifti("a.nii", grey(BALL), PLACE), BALL.astype(np.uint8), PLACE.copy()
    with pytest.warns(UserWarning, match="pixel by pixel"):
        assert middle(image, labels=nifti("m.nii", mask, RAS)) == pytest.approx(
            (8, 14, 14), abs=0.1
        )
    tifffile.imwrite("a.tif", grey(BALL).T)
    with pytest.warns(UserWarning, match="not mirrored"):
        middle("a.tif", labels=nifti("m.nii", mask, PLACE))
    moved[2, 3] = 8
    with pytest.warns(UserWarning, match="Part of the mask lies outside"):
        middle(image, labels=nifti("m.nii", mask, moved))
    moved[2, 3] = 80
    with pytest.raises(ValueError, match="lies outside the image"):
        middle(image, labels=nifti("m.nii", mask, moved))


@pytest.mark.parametrize(
    ("system", "point"),
    [("LPS", "41,14,8"), ("RAS", "-41,-14,8"), ("1", "41,14,8"), ("0", "-41,-14,8")],
)
def test_slicer_s_points_are_millimetres_in_the_system_that_they_name(cli, system, point):
    Path("p.fcsv").write_text(FCSV.format(system, point), encoding="utf-8")
    assert middle(nifti("a.nii", grey(BALL), PLACE), clicks="p.fcsv").tolist() == [8, 14, 14]
    tifffile.imwrite("a.tif", grey(BALL).T)
    with pytest.raises(ValueError, match="does not say where it lies"):
        middle("a.tif", clicks="p.fcsv")


def test_a_batch_pairs_slicer_s_files_by_name(cli):
    Path("a_clicks.fcsv").write_text(FCSV.format("LPS", "41,14,8"), encoding="utf-8")
    markups("b_clicks.mrk.json", np.array([(41.0, 14, 8)]), "Fiducial")
    names = [nifti(f"{name}.nii", grey(BALL), PLACE) for name in "ab"]
    cli(f"batch {names[0]} {names[1]} --workers 1 -o out")
    for name in "ab":
        assert centre_by_itk(f"out/{name}_labels.nii.gz") == pytest.approx((41, 14, 8), abs=0.2)


def test_slicer_s_closed_curve_is_an_outline_on_its_slice(cli):
    ring = [(41 + 5 * np.cos(a), 14 + 5 * np.sin(a), 8) for a in np.arange(12) * np.pi / 6]
    curve = markups("c.mrk.json", np.array(ring) * 1e3, "ClosedCurve", coordinateUnits="um")
    cli(f"segment {nifti('a.nii', grey(BALL), PLACE)} --curve {curve} --per-slice -o out")
    assert centre_by_itk("out/a_labels.nii.gz") == pytest.approx((41, 14, 8), abs=0.1)
    assert middle(
        nifti("b.nii", grey(BALL)[..., :1], PLACE + np.eye(4, k=1) * [0, 0, 0, 8]), curve=curve
    ) == pytest.approx((14, 14))
    with pytest.raises(ValueError, match="off the plane"):
        middle(nifti("b.nii", grey(BALL)[..., :1], PLACE), curve=curve)


@pytest.mark.parametrize("code", [0, 1, 4])
def test_nifti_labels_copy_both_matrices_and_both_codes(cli, code):
    volume, shifted = nibabel.Nifti1Image(grey(BALL), None), RAS @ PLACE
    shifted[:3, 3] += 30, -12, 5
    volume.set_qform(RAS @ PLACE, 1)
    volume.set_sform(shifted, code)
    nibabel.save(volume, "a.nii")
    centre = sitk.ReadImage("a.nii").TransformIndexToPhysicalPoint((14, 14, 8))
    cli(f"segment a.nii --clicks {markups('p.mrk.json', [centre])} -o out")
    ours, theirs = nibabel.load("out/a_labels.nii.gz").header, nibabel.load("a.nii").header
    assert (ours["qform_code"], ours["sform_code"]) == (1, code)
    assert np.array_equal(ours.get_qform(), theirs.get_qform())
    assert np.array_equal(ours.get_sform(), theirs.get_sform())
    assert centre_by_itk("out/a_labels.nii.gz") == pytest.approx(centre, abs=0.1)
    mask = nifti("m.nii", BALL.astype(np.uint8), RAS @ nibabel.load("a.nii").affine)
    assert middle("a.nii", labels=mask) == pytest.approx((8, 14, 14), abs=0.1)


@pytest.mark.parametrize(
    ("shape", "more"),
    [((48, 48), ""), ((48, 48, 1), ""), ((48, 48, 1, 2), ""), ((48, 48, 2), "--axes TYX")],
)
def test_nifti_labels_have_the_image_s_axes(cli, shape, more):
    mask = np.broadcast_to(ellipse((48, 48), (18, 28), (9, 9)).T, shape[::-1]).T
    cli(f"segment {nifti('a.nii', grey(mask), PLACE)} --auto {more} -o out")
    labels = nibabel.load("out/a_labels.nii.gz")
    assert labels.shape == shape and np.array_equal(labels.affine, RAS @ PLACE)
    assert ((labels.get_fdata() > 0) == mask).mean() > 0.99


def test_an_sform_that_contradicts_pixdim_is_reported(cli):
    volume = nibabel.Nifti1Image(grey(BALL), None)
    volume.header.set_sform(PLACE, 1)
    nibabel.save(volume, "a.nii")
    image = read_image("a.nii")
    assert image.spacing == (1, 0.5, 0.5) and "1 x 1 x 1 but its sform 0.5" in image.notes[0]


@pytest.mark.parametrize("label", [7, 70000])
@pytest.mark.parametrize(("size", "unit"), [(0.25, "µm"), (2.5, "Å"), (3, "inch"), (2.5e-10, "m")])
def test_the_id_and_the_pixel_size_both_survive_in_tiff(cli, label, size, unit):
    tifffile.imwrite("a.tif", grey(DISC))
    tifffile.imwrite("m.tif", DISC * np.uint32(label))
    cli(f"segment a.tif --labels m.tif --spacing {size} --unit {unit} -o out")
    labels = read_image("out/a_labels.tif")
    assert (labels.data.max(), labels.unit) == (label, unit)
    assert labels.spacing == pytest.approx((size, size), rel=1e-6, abs=0)
    with tifffile.TiffFile("out/a_labels.tif") as file:
        if label == 7 and unit != "m":
            assert file.imagej_metadata["unit"] == {"µm": "um", "Å": "\\u00C5"}.get(unit, unit)
        else:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeXUnit"]) == (size, unit[:2])


def steps_of(path):
    (image,) = zarr.open_group(path, mode="r").attrs["multiscales"]
    return image["axes"], image["datasets"][0]["coordinateTransformations"]


def test_a_zarr_scale_with_no_unit_gives_pixels_until_one_is_named(cli):
    ome_zarr("a.zarr", grey(DISC), space("yx"), (0.5, 0.5))
    run = cli("segment a.zarr --auto --zarr -o out")
    assert "has no unit" in run.out + run.err
    assert table("a").area[0] == pytest.approx(DISC.sum(), rel=0.03)
    assert steps_of("out/a_labels.zarr") == (space("yx"), transformations([(0.5, 0.5)]))
    assert read_image("a.zarr", unit="um").spacing == (0.5, 0.5)


def test_zarr_labels_keep_the_translation_and_the_times(cli):
    axes = [{"name": "t", "type": "time", "unit": "second"}, *space("yx", unit="micrometer")]
    steps = (5, 0.25, 0.25), (0, 600, -170)
    ome_zarr("a.zarr", grey(np.stack([DISC] * 2)), axes, *steps, outer=[(1, 2, 2)])
    cli("segment a.zarr --auto --zarr -o out")
    assert steps_of("out/a_labels.zarr") == (
        axes,
        transformations([(5, 0.5, 0.5), (0, 1200, -340)]),
    )


def test_a_zarr_mask_is_placed_by_its_scale_and_translation(cli):
    axes = space("yx", unit="micrometer")
    image = ome_zarr("a.zarr", grey(DISC), axes, (0.5, 0.5), (1200, -340))
    mask = ome_zarr("m.zarr", DISC[8:, 5:].astype(np.uint8), axes, (0.5, 0.5), (1204, -337.5))
    assert middle(image, labels=mask) == pytest.approx((24, 24), abs=0.1)


@pytest.mark.parametrize("name", ["a.nrrd", "a.mha"])
def test_flat_and_coloured_images_are_read_and_short_ones_refused(cli, name):
    data = np.random.default_rng(0).integers(0, 255, (20, 30, 3), np.uint8)
    picture = sitk.GetImageFromArray(data, isVector=True)
    picture.SetSpacing((0.2, 0.3))
    sitk.WriteImage(picture, name)
    image = read_image(name)
    assert (image.axes, image.spacing, image.unit) == ("YX", (0.3, 0.2), "mm")
    assert np.array_equal(image.data, data)
    Path(name).write_bytes(Path(name).read_bytes()[:-99])
    with pytest.raises(ValueError, match="cut short"):
        read_image(name)


def test_a_metaimage_spacing_that_is_no_number_is_refused(cli):
    path = Path(by_itk("a.mha", grey(BALL), PLACE))
    path.write_bytes(path.read_bytes().replace(b"ElementSpacing = 0.5", b"ElementSpacing = inf"))
    with pytest.raises(ValueError, match="ElementSpacing is no number"):
        read_image(path)


def test_nrrd_without_its_library_gets_the_install_command(cli, monkeypatch):
    by_itk("a.nrrd", grey(BALL), PLACE)
    monkeypatch.setitem(sys.modules, "nrrd", None)
    with pytest.raises(ValueError, match="pip install pynrrd"):
        read_image("a.nrrd")


FORMATS = Path(__file__).parents[3] / "shared" / "data" / "formats"


@pytest.mark.skipif(not FORMATS.is_dir(), reason="needs the shared files")
def test_files_from_slicer_and_plus():
    skull, spine = (read_image(FORMATS / k) for k in ("mouse_skull.nrrd", "spine_phantom_us.mha"))
    assert (skull.shape, skull.unit) == ((128, 320, 176), "mm")
    assert skull.spacing == pytest.approx((0.0705567,) * 3)
    assert (spine.axes, spine.shape, spine.spacing) == ("ZYX", (104, 106, 147), (0.5,) * 3)
    clicks = [
        p.click for p in read_prompts(skull, clicks=FORMATS / "mouse_skull.mrk.json").values()
    ]
    assert len(clicks) == 51 and clicks[0] == pytest.approx((86.27, 317.20, 87.29), abs=0.01)


def test_loose_dicom_slices_get_a_note_and_give_way_to_their_volume(tmp_path):
    folder = series(tmp_path.resolve() / "ct", grey(BALL)[..., 7:9], PLACE)
    slices, whole = (list_images([str(k)], Options()) for k in (folder, folder.parent))
    assert "Each DICOM slice in ct counts as an image" in slices.notes[0] and not whole.notes
    earlier = {k: Other(Results(tmp_path, f"{k.stem}_"), "") for k in slices.images}
    assert len(absorbed(earlier, whole.images, Options())) == 2
    dicom(folder / "1.dcm", grey(DISC))  # a picture of its own
    assert not list_images([str(folder)], Options()).notes
