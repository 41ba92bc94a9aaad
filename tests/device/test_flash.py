"""Real esptool and mpremote, against a stand-in ROM loader and the virtual node's prompt."""

import contextlib
import http.server
import os
import subprocess
import sys
import threading
from functools import partial

import pytest

from support.cable import Cable
from support.nodes import untrained_model, virtual_node, wave_recording
from support.rom_loader import FILES_AT, Esp32, some_image
from wheelnode.analysis.measures import summary_of
from wheelnode.boards import DEFAULT_BOARD, load_board
from wheelnode.build import node_files
from wheelnode.cli.main import main
from wheelnode.device.flashing import flash_node, image, loader, prompt
from wheelnode.device.serial import connection, sync_logs
from wheelnode.device.serial import port as ports
from wheelnode.device.serial.maintenance import start_maintenance
from wheelnode.device.serial.port import Socket
from wheelnode.errors import InputError, NodeError, SettingError, ToolError
from wheelnode.models import shipped_model
from wheelnode_fw.formats.model import Model

WATCH = "waveshare-s3-watch"
IMAGE = some_image("esp32s3")
ERASED = b"\xff" * 0x2000
REMOVE_ALL = """
import os
def remove(path):
    for name, kind, *_ in list(os.ilistdir(path)):
        if kind == 0x4000:
            remove(path + name + "/")
        if name != "sd":
            os.remove(path + name)
import vfs
vfs.umount("/sd")
remove("/")
import machine
machine.WDT(timeout=1 << 29)
"""


@pytest.fixture(autouse=True)
def short_silences(monkeypatch):
    monkeypatch.setattr(connection, "_BEFORE_ASKING_S", 1)
    monkeypatch.setattr(prompt, "_ENTER_S", 2)


def mpremote(port, *arguments):
    command = [sys.executable, "-m", "mpremote", "connect", port, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout


@contextlib.contextmanager
def new_board(folder, chip="esp32s3", **options):
    """Its flash holds another firmware, and no files are waiting behind that."""
    with virtual_node(folder, wave_recording(600)) as node:
        start_maintenance(node.port, 60)
        mpremote(node.port, "exec", REMOVE_ALL)
        with (
            Esp32(node.port, folder / "port", chip, some_image(chip), **options) as board,
            pytest.MonkeyPatch.context() as patch,
        ):
            patch.setattr(ports, "attached_ports", board.attached_ports)
            patch.setattr(ports, "_RETURN_S", 1)
            patch.setattr(ports, "_LOOK_S", 0.1)
            yield node, board


@pytest.fixture
def image_file(tmp_path):
    (tmp_path / "micropython.bin").write_bytes(IMAGE)
    return tmp_path / "micropython.bin"


@pytest.fixture(autouse=True)
def downloads(tmp_path, monkeypatch):
    """A server of our own in place of the official one, which no test may reach even by failing."""
    folder = tmp_path / "served"
    folder.mkdir()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(image, "DOWNLOADS", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(image, "_cache_folder", lambda: tmp_path / "cache")
        yield folder
        server.shutdown()


def test_a_new_board_is_saved_and_becomes_a_node_despite_an_unplug(tmp_path, downloads, capsys):
    (downloads / "ESP32_GENERIC_S3-20260824-v1.29.0.bin").write_bytes(IMAGE)
    with new_board(tmp_path) as (_, board):
        old = bytes(board.flash)
        command = ["flash", "--port", board.port, "--board", DEFAULT_BOARD]
        board.unplug_after_bytes = 50_000
        assert main([*command, "--backup", str(tmp_path / "old.bin")]) == 1
        assert "`wheelnode flash` again" in capsys.readouterr().err
        board.plug()
        assert main([*command, "--no-backup"]) == 0
        result = sync_logs(board.port, tmp_path / "logs")
    assert (tmp_path / "old.bin").read_bytes() == old
    assert board.flash == IMAGE + old[len(IMAGE) : FILES_AT] + ERASED + old[FILES_AT + 0x2000 :]
    assert result.status["model"] == Model(shipped_model("wheel")).name
    assert result.status["state"] == "recording"
    assert "wheelnode setup" in capsys.readouterr().err


def test_an_interrupted_update_still_boots_and_keeps_settings_and_logs(tmp_path):
    own = tmp_path / "own.wnm"
    own.write_bytes(untrained_model(units=10))
    with (
        virtual_node(tmp_path, wave_recording(30), {"participant": "P01"}) as node,
        Cable(node.port, tmp_path / "port") as cable,
    ):
        node.play()
        before = sync_logs(cable.port, tmp_path / "before")
        # The second try finds the board still at the prompt, on its battery.
        for _ in range(2):
            with pytest.raises(NodeError, match="disconnected"):
                flash_node(
                    cable.port, DEFAULT_BOARD, model=own, on_progress=lambda *_: cable.unplug()
                )
            cable.plug()
        node.cut_power()
        assert sync_logs(cable.port, tmp_path / "logs").status["model"] == before.status["model"]

        updated = flash_node(cable.port, model=own)
        assert updated.files_written == 3
        assert flash_node(cable.port, model=own).files_written == 0
        assert flash_node(cable.port).files_written == 0  # An update keeps a lab's own model.
        after = sync_logs(cable.port, tmp_path / "after")
        assert (
            flash_node(cable.port, model="shipped").status["model"]
            == Model(shipped_model("wheel")).name
        )
    assert after.status["model"] == Model(own.read_bytes()).name
    assert after.status["settings"] == before.status["settings"]
    assert after.files[0].read_bytes().startswith(before.files[0].read_bytes())
    assert summary_of(after.totals)["recorded_s"] == pytest.approx(30, abs=0.2)


def test_a_half_replaced_firmware_is_named_by_sync_and_mended_by_flash(tmp_path):
    with virtual_node(tmp_path, wave_recording(10)) as node:
        start_maintenance(node.port, 60)
        harm = (
            "import os; os.remove('/main.py'); open('/wheelnode_fw/node/boot.mpy', 'w').close(); "
            "open('/wheelnode_fw/old.mpy', 'w').close()"
        )
        mpremote(node.port, "exec", harm)
        node.cut_power()
        with pytest.raises(NodeError, match="runs MicroPython but not the node's firmware"):
            sync_logs(node.port, tmp_path / "logs")
        with pytest.raises(SettingError, match="give --board"):
            flash_node(node.port)
        assert flash_node(node.port, DEFAULT_BOARD).status["settings"]["side"] == "left"
        start_maintenance(node.port, 60)
        listing = mpremote(node.port, "ls", "+", "ls", "wheelnode_fw")
    assert "main.py" in listing
    assert "old.mpy" not in listing
    assert "staged" not in listing


def test_logging_resumes_when_maintenance_lapses(tmp_path):
    with virtual_node(tmp_path, wave_recording(120)) as node:
        node.play(10)
        assert main(["maintenance", "--port", node.port, "--minutes", "1"]) == 0
        assert mpremote(node.port, "eval", "6 * 7").strip() == "42"
        node.play()
        result = sync_logs(node.port, tmp_path / "logs")
    assert summary_of(result.totals)["recorded_s"] == pytest.approx(120 - 60, abs=5)
    assert result.status["faults"]["maintenance"][0] == 1


@contextlib.contextmanager
def bare_chip(folder, chip, **options):
    ends = os.openpty()
    with Esp32(os.ttyname(ends[1]), folder / "port", chip, b"never", **options) as board:
        yield board
    for end in ends:
        os.close(end)


@pytest.mark.parametrize("block", [0, 1])
def test_a_new_image_leaves_a_nodes_files_alone(tmp_path, image_file, block):
    with bare_chip(tmp_path, "esp32s3") as board:
        at = FILES_AT + 0x1000 * block + 8
        board.flash[at : at + 8] = b"littlefs"
        old = bytes(board.flash)
        loader.write_image(Socket(board.port), load_board(WATCH), image_file)
    assert board.flash == IMAGE + old[len(IMAGE) :]


def test_a_port_that_takes_no_bytes_is_a_board_without_micropython(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "_WRITE_TIMEOUT_S", 0.2)
    with bare_chip(tmp_path, "esp32s3") as board:
        board.take_bytes(False)
        with pytest.raises(ToolError, match="Cannot download"):
            flash_node(board.port, WATCH)


def test_a_crash_at_the_start_is_shown(tmp_path, monkeypatch, capsys):
    def write_faulty(folder, *arguments):
        write_firmware_files(folder, *arguments)
        (folder / "wheelnode_fw/node/sampler.mpy").unlink()
        (folder / "wheelnode_fw/node/sampler.py").write_text("\nraise MemoryError('no room')")

    write_firmware_files = node_files.write_firmware_files
    monkeypatch.setattr(connection, "_PATIENCE_S", 3)
    with virtual_node(tmp_path, wave_recording(10)) as node:
        node.set_chip("console", "expects_crashes", True)
        monkeypatch.setattr(node_files, "write_firmware_files", write_faulty)
        assert main(["flash", "--port", node.port]) == 1
    said = capsys.readouterr().err
    assert 'node/sampler.py", line 2' in said
    assert "MemoryError: no room" in said


@pytest.mark.parametrize(
    ("chip", "locked", "advice"),
    [("esp32s3", True, "locked by secure boot"), ("esp32", False, "check --board")],
)
def test_a_locked_or_other_chip_is_left_as_it_is(tmp_path, image_file, chip, locked, advice):
    with bare_chip(tmp_path, chip, locked=locked) as board:
        old = bytes(board.flash)
        with pytest.raises(NodeError, match=advice):
            loader.write_image(Socket(board.port), load_board(DEFAULT_BOARD), image_file)
    assert board.flash == old


def test_a_board_that_does_not_enter_its_loader_gets_the_way_in(tmp_path, image_file):
    with pytest.raises(NodeError, match="hold BOOT while you tap RESET"):
        loader.write_image(Socket(str(tmp_path / "gone")), load_board(WATCH), image_file)


def test_nothing_is_replaced_unasked_and_no_backup_is_overwritten(tmp_path, image_file, capsys):
    with bare_chip(tmp_path, "esp32s3") as board:
        old = bytes(board.flash)
        command = ["flash", "--port", board.port, "--board", DEFAULT_BOARD]
        assert main([*command, "--image", str(image_file)]) == 1
        with pytest.raises(InputError, match="exists"):
            loader.save_flash(Socket(board.port), load_board(DEFAULT_BOARD), image_file)
    assert "--backup FILE or --no-backup" in capsys.readouterr().err
    assert (board.flash, image_file.read_bytes()) == (old, IMAGE)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"<html>Not found</html>" * 9, "no ESP32 image"),
        (some_image("esp32"), "not for the esp32s3"),
        (IMAGE[0x10000:], "no boot loader"),
        (IMAGE[:-2000], "cut short"),
        (IMAGE + bytes(2 << 20), "overwrite the node's files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_image_is_refused_as_a_file_or_a_download(tmp_path, downloads, content, fault):
    board = load_board(DEFAULT_BOARD)
    (downloads / image.image_name(board)).write_bytes(content)
    with pytest.raises(InputError, match=fault):
        image.check_image(downloads / image.image_name(board), board)
    with pytest.raises(ToolError, match=fault):
        image.official_image(board, print)
    assert not (tmp_path / "cache").exists()


def test_a_download_is_made_once_and_its_failure_names_the_way_out(downloads):
    watch = load_board(WATCH)
    with pytest.raises(ToolError, match="give --image"):
        image.official_image(watch, print)
    served = downloads / "ESP32_GENERIC_S3-SPIRAM_OCT-20260824-v1.29.0.bin"
    served.write_bytes(some_image("esp32s3"))
    first = image.official_image(watch, print)
    served.unlink()
    assert image.official_image(watch, print) == first


def test_a_board_with_native_usb_is_followed_to_its_new_port(monkeypatch):
    attached = {"COM3": "303a:4001", "COM4": "303a:4001"}
    monkeypatch.setattr(ports, "attached_ports", lambda: attached)
    socket = Socket("COM4")
    attached = {"COM3": "303a:4001", "COM9": "303a:1001"}
    assert socket.follow() == "COM9"
