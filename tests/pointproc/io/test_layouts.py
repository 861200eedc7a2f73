"""Small invented files, each with one trait of a real program's export."""

import numpy as np
import pytest
from reference import DATA

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore:rows that sum up")

FOLDER = DATA / "exports"

# The file; what its error names, if it needs options; those options; n and the first point.
CASES = [
    (
        "pooled_qupath_two_images.tsv",
        "'Image' has 2",
        {"where": {"Image": "a.svs"}},
        6,
        (40.9, 51.5),
    ),
    (
        "pooled_cellprofiler_three_images.csv",
        "'ImageNumber' has 3",
        {"where": {"ImageNumber": 1}},
        4,
        (86.3, 44.8),
    ),
    ("pooled_forest_plots.csv", "'Plot' has 3", {"where": {"Plot": 1}}, 4, (1.2, 5.5)),
    ("local_xy_beside_gx_gy.csv", "'gx'", {"x": "gx", "y": "gy"}, 12, (59.8, 89.9)),
    (
        "degrees_xy_beside_utm.csv",
        "'UTM_E'",
        {"x": "UTM_E", "y": "UTM_N"},
        12,
        (500030.2, 5427507.3),
    ),
    ("nstorm_drift_corrected.txt", "'Xc'", {"x": "Xc", "y": "Yc"}, 12, (3296.0, 190.2)),
    ("degrees_named_x_y.csv", "longitude and latitude", {"crs": "local"}, 12, (10.4, 52.1)),
    ("dead_forestgeo_status.csv", "'DFstatus'", {"where": {"status": "A"}}, 8, (34.8, 76.7)),
    (
        "annotation_row_qupath.tsv",
        "'Object type'",
        {"where": {"Object type": "Cell"}},
        11,
        (41.8, 49.9),
    ),
    ("sentinel_minus_9999.csv", "line 7.*-9999", {"drop_missing": True}, 11, (23.3, 71.9)),
    ("missing_forestgeo_na.csv", "2 rows.*drop_missing", {"drop_missing": True}, 10, (6.5, 80.1)),
    ("cellprofiler_two_header_rows.csv", "column 3.*column 6", {"x": 3, "y": 4}, 12, (86.6, 14.0)),
    ("spots_in_tissue.csv", None, {}, 4, (1200, 1090)),
    *(
        (name, None, {}, 8, (6710.2, 245))
        for name in (
            "footer_after_nul_byte.txt",
            "header_quoted_whole.csv",
            "second_row_of_column_kinds.csv",
        )
    ),
    *(
        (name, None, {}, 12, first)
        for name, first in {
            "bare_feature_list_qupath.geojson": (727.8, 872.1),
            "binary_types_xenium_transcripts.parquet": (35.1, 9.2, 15.65),
            "blank_class_qupath.tsv": (49.9, 23.6),
            "cell_outlines_qupath.geojson": (930, 850),
            "cellprofiler_center_mass.csv": (76.4, 62.3),
            "crown_radii_taken_for_xy.csv": (6.6, 6.5),
            "derived_class_qupath.geojson": (367.7, 84.9),
            "elevation_z_treetops.csv": (481243.7, 3812928),
            "footer_elyra_metadata.txt": (18739.7, 15403.6),
            "halo_bounding_boxes.csv": (961, 874),
            "imagej_results.csv": (60.4, 33.6),
            "imaris_position.csv": (15.4, 62.2, 51.8),
            "inform_decimal_comma.txt": (47.8, 21.8),
            "mcmicro.csv": (81.1, 36),
            "names_cellprofiler_object_prefix.csv": (39.3, 53.6),
            "names_forestgeo_px_py.txt": (19.9, 62.2),
            "names_neon_adj_easting.csv": (731030, 4713026.3),
            "names_qupath_garbled_micron.csv": (60.3, 72.9),
            "names_regionprops_centroid01.csv": (78.7, 63.8),
            "polar_azimuth_distance.csv": (6.4, 6.7),
            "qupath_one_image.tsv": (69.1, 56.7),
            "summary_rows_imagej.csv": (24.3, 58.3),
            "thunderstorm.csv": (12030.9, 9144.1),
            "total_station_elevation.csv": (1036.3, 5046.4),
            "trackmate_one_frame.csv": (83.1, 69.1),
            "types_forestgeo_sp.csv": (94.1, 65.1),
            "types_two_candidates.csv": (7.5, 60.9),
            "vizgen_metadata.csv": (94.1, 96.1),
            "vizgen_old.csv": (30.9, 3.2),
            "wkt_point_column_geopandas.csv": (500070.3, 4100016.2),
            "xenium_cells.csv": (94.8, 67.3),
        }.items()
    ),
]


@pytest.mark.parametrize(
    ("name", "message", "options", "n", "first"), CASES, ids=[c[0] for c in CASES]
)
def test_points(name, message, options, n, first):
    if message:
        with pytest.raises(ValueError, match=message):
            pp.read(FOLDER / name)
    pattern = pp.read(FOLDER / name, **options)
    assert (len(pattern), tuple(pattern.points[0])) == (n, pytest.approx(first, abs=0.051))


@pytest.mark.parametrize(
    ("name", "types"),
    [
        ("binary_types_xenium_transcripts.parquet", {"CD8A", "EPCAM"}),
        ("blank_class_qupath.tsv", {"Tumor", "Stroma", "(blank)"}),
        ("derived_class_qupath.geojson", {"Stroma", "Tumor: Positive", "Tumor: Negative"}),
        ("second_row_of_column_kinds.csv", {"A", "B"}),
        ("types_forestgeo_sp.csv", {"acru", "litu", "quru"}),
        ("types_two_candidates.csv", {"acru", "litu", "quru"}),
    ],
)
def test_types(name, types):
    assert set(pp.read(FOLDER / name).types) == types


@pytest.mark.parametrize(
    ("name", "area"),
    [("spatstat_hole", 8400), ("spatstat_two_parts", 3200), ("xenium_two_selections", 20_000)],
)
def test_windows(name, area):
    assert pp.read_window(FOLDER / f"window_{name}.csv").area == area


def test_a_continent():
    points = pp.read(FOLDER / "wide_continent_degrees.csv", project=True).points
    assert np.linalg.norm(points[0] - points[1]) == pytest.approx(111_044, rel=0.01)


def test_a_raster_on_another_datum():
    pattern = pp.read(FOLDER / "datum_points.geojson", pp.Box((440000, 440200), (4470000, 4470200)))
    raster = pp.read_raster(FOLDER / "raster_other_datum.tif", pattern)
    assert raster.at(pattern.points[:1]) == pytest.approx([325], abs=10)
