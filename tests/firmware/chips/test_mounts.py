import dataclasses
import importlib.util
import math

import pytest
import trimesh
from manifold3d import Manifold

from wheelnode.boards import boards_folder

spec = importlib.util.spec_from_file_location("mounts", boards_folder() / "mounts" / "build.py")
mounts = importlib.util.module_from_spec(spec)
spec.loader.exec_module(mounts)

CHANGES = [
    {},
    {"length": 120, "width": 80, "height": 45, "wall": 4, "clearance": 0.45, "tube": 40},
    {"length": 40, "width": 30, "height": 12, "wall": 1.2, "strap": 10, "spoke_gap": 15},
]
every_mount = pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        (kind, dataclasses.replace(sizes, **changes))
        for kind, sizes in mounts.DEFAULTS.items()
        for changes in CHANGES
    ],
)


def overlap(one, other):
    return (one ^ other).volume()


@pytest.mark.parametrize("changes", CHANGES)
def test_every_file_is_one_closed_solid_that_stands_on_the_bed(tmp_path, changes):
    paths = mounts.build(tmp_path, list(mounts.DEFAULTS), changes)
    assert len(paths) == 6
    for path in paths:
        mesh = trimesh.load_mesh(path)
        assert mesh.is_watertight
        assert mesh.is_volume
        assert mesh.body_count == 1
        assert mesh.area_faces[mesh.triangles[:, :, 2].max(axis=1) < 1e-4].sum() > 50


@every_mount
def test_the_cover_seats_freely_and_snaps(kind, sizes):
    tray, cover = mounts.tray(kind, sizes), mounts.cover(kind, sizes)
    assert overlap(tray, cover) < 1e-6
    assert overlap(tray, cover.translate((0, 0, 1.5))) > 0.5
    assert overlap(tray + cover, mounts.straps(kind, sizes) + mounts.cavity(sizes)) < 1e-6


@every_mount
def test_splashes_have_no_straight_way_in(kind, sizes):
    closed = mounts.tray(kind, sizes) + mounts.cover(kind, sizes)
    inside = mounts.cavity(sizes)
    floor = inside.trim_by_plane((0, 0, -1), -sizes.wall).translate((0, 0, -sizes.wall))
    assert (floor - closed).volume() < 1e-6
    for turn in ((0, 0, 0), (90, 0, 0), (0, 90, 0)):
        middle = inside.rotate(turn).bounding_box()
        for side in (1, -1):
            half = closed.rotate(turn).trim_by_plane((0, 0, side), side * sum(middle[2::3]) / 2)
            assert (inside.rotate(turn).project() - half.project()).area() < 1e-3


@pytest.mark.parametrize("kind", ["spoke", "frame"])
def test_a_chairs_tray_holds_the_thing_plus_with_its_parts_and_takes_its_cable(kind):
    def box(size, x, z):
        return Manifold.cube(size).translate((x, -size[1] / 2, z))

    sizes = mounts.DEFAULTS[kind]
    wall_x = -sizes.length / 2
    # Three layers on foam tape. Widths include 8 mm for each Qwiic plug and 10 for the cell's.
    breakouts = box((2 * 25.4 + 17.8 + 2, 25.4 + 2 * 8, 7), wall_x + 1.5, 1)
    cell = box((51, 34, 6), wall_x + 4, 9)
    board = box((58.42, 22.86, 2 + 1.6 + 5.5), wall_x, 16)
    board_plugs = box((20, 22.86 + 2 * 10, 5.5), wall_x + 5, 16 + 2 + 1.6)
    usb_plug = box((20, 12.35, 6.5), wall_x - 20, 16 + 2 + 1.6 + 1.6 - 6.5 / 2)
    assert (breakouts + cell + board + board_plugs - mounts.cavity(sizes)).volume() < 1e-3
    assert overlap(usb_plug, mounts.tray(kind, sizes)) < 1e-3


def test_the_spokes_grooves_close_towards_the_covers_loop():
    sizes = mounts.DEFAULTS["spoke"]
    assert sum(mounts.cover("spoke", sizes).bounding_box()[::3]) > 0
    spoke = Manifold.cylinder(200, 0.9, 0.9, 32, True).rotate((0, 90, -sizes.spoke_angle / 2))
    spoke = spoke.translate((0, sizes.spoke_gap / 2, mounts.seat_z(sizes) - math.sqrt(2)))
    assert overlap(mounts.tray("spoke", sizes), spoke) == 0


@pytest.mark.parametrize("tube", [19, 25.4, 32])
def test_a_tube_rests_in_the_frame_mounts_v(tube):
    sizes = dataclasses.replace(mounts.DEFAULTS["frame"], tube=tube)
    rod = Manifold.cylinder(200, tube / 2, tube / 2, 128, True).rotate((0, 90, 0))
    resting_z = mounts.seat_z(sizes) - tube / math.sqrt(2)
    tray = mounts.tray("frame", sizes)
    assert overlap(tray, rod.translate((0, 0, resting_z - 0.01))) == 0
    assert overlap(tray, rod.translate((0, 0, resting_z + 0.1))) > 0.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"wall": 0}, "wall"), ({"spoke_gap": 70}, "spokes"), ({"length": 35}, "straps")],
)
def test_sizes_that_cannot_work_are_refused(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        mounts.build(tmp_path / "out", ["spoke"], changes)
    assert not (tmp_path / "out").exists()
