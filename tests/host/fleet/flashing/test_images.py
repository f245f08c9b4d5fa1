import functools
import http.server
import threading

import pytest

from barymesh.errors import DeviceError, InputError
from barymesh.fleet.flashing import images
from barymesh.fleet.profiles import load_profile

S3 = load_profile("esp32s3")


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """The folder that a web server on loopback serves."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("BARYMESH_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        yield folder
        server.shutdown()


def test_the_image_is_downloaded_once(mirror, make_image):
    (mirror / S3.image).write_bytes(make_image(9, 0))
    assert images.official_image(S3).read_bytes() == make_image(9, 0)
    (mirror / S3.image).unlink()
    assert images.official_image(S3).read_bytes() == make_image(9, 0)


def test_a_damaged_copy_in_the_cache_is_fetched_again(mirror, make_image):
    (mirror / S3.image).write_bytes(make_image(9, 0))
    images.official_image(S3).write_bytes(make_image(9, 0)[:-100])
    assert images.official_image(S3).read_bytes() == make_image(9, 0)


@pytest.mark.parametrize("served", [None, b"<html>Please sign in</html>"])
def test_a_failed_download_says_which_file_to_get(mirror, served):
    if served:
        (mirror / S3.image).write_bytes(served)
    with pytest.raises(DeviceError, match=rf"Get {S3.image} .*--image"):
        images.official_image(S3)
    assert not images.cached_path(S3).exists()


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda make: b"", "not an ESP32 image"),
        (lambda make: make(5, 0), "is for esp32c3, not for esp32s3"),
        (lambda make: make(9, 0x1000), "not made to be written at 0x0"),
        (lambda make: make(9, 0)[0x10000:], "has no bootloader"),
        (lambda make: make(9, 0)[:0x5000], "incomplete"),
        (lambda make: make(9, 0)[:0x10000], "cut short"),
        (lambda make: make(9, 0)[:-1], "cut short"),
        (lambda make: make(9, 0)[:-99] + b"?" + make(9, 0)[-98:], "damaged"),
    ],
)
def test_an_image_that_would_not_boot_is_refused(tmp_path, make_image, spoil, complaint):
    (tmp_path / "image.bin").write_bytes(spoil(make_image))
    with pytest.raises(InputError, match=complaint):
        images.check_image(tmp_path / "image.bin", S3)


def test_the_check_accepts_an_application_that_esptool_laid_out(tmp_path, make_image):
    from esptool.bin_image import LoadFirmwareImage

    loaded = LoadFirmwareImage("esp32s3", make_image(9, 0)[0x10000:])
    loaded.segments[0].name = ".data"
    loaded.segments[0].data += b"not what was there before..."
    loaded.save(str(tmp_path / "application.bin"))
    application = (tmp_path / "application.bin").read_bytes()
    assert images._is_whole(application)
    assert not images._is_whole(application[:-1])
