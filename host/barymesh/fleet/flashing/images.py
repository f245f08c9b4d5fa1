"""MicroPython images: fetching the official ones, and checking any before it is written."""

import hashlib
import http.client
import os
import re
import struct
import urllib.request
from pathlib import Path

import platformdirs

from barymesh.errors import DeviceError, InputError
from barymesh.files import write_atomically
from barymesh.fleet.profiles import Profile, load_profile, profile_names

_OFFICIAL = "https://micropython.org/resources/firmware"
_MAX_BYTES = 16 * 1024 * 1024
_TIMEOUT_S = 30

_IMAGE_MAGIC = b"\xe9"
_HEADER_BYTES = 24
_APPLICATION_MAGIC = b"\x32\x54\xcd\xab"  # opens the first segment of an application
_PARTITION_TABLE_AT = 0x8000
_PARTITION = struct.Struct("<2sBBII20x")  # magic, type, subtype, offset, size
_PARTITION_MAGIC = b"\xaa\x50"
_MAX_PARTITIONS = 95


def cached_path(profile: Profile) -> Path:
    folder = os.environ.get("BARYMESH_CACHE") or platformdirs.user_cache_dir("barymesh")
    return Path(folder, profile.image)


def official_image(profile: Profile) -> Path:
    """The profile's pinned image, downloaded unless a sound copy is in the cache."""
    path = cached_path(profile)
    try:
        check_image(path, profile)
        return path
    except InputError:
        pass
    url = f"{os.environ.get('BARYMESH_MIRROR', _OFFICIAL).rstrip('/')}/{profile.image}"
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            data = response.read(_MAX_BYTES + 1)
        if fault := _fault(data, profile):
            raise ValueError(f"what arrived {fault}")
        path.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise DeviceError(
            f"Cannot download {url} ({getattr(error, 'reason', error)}). Get {profile.image} "
            f"some other way, then give it with --image or save it as {path}."
        ) from None
    write_atomically(path, data)
    return path


def check_image(path: Path, profile: Profile) -> None:
    """Refuse a file that would not boot this chip from the profile's offset."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if fault := _fault(data, profile):
        raise InputError(f"{path} {fault}. This board takes an image such as {profile.image}.")


def version_in_name(name: str) -> tuple[int, ...] | None:
    match = re.search(r"-v(\d+)\.(\d+)\.(\d+)\.bin$", name)
    return tuple(map(int, match.groups())) if match else None


def _fault(data: bytes, profile: Profile) -> str | None:
    if not data.startswith(_IMAGE_MAGIC) or not _HEADER_BYTES <= len(data) <= _MAX_BYTES:
        return "is not an ESP32 image"
    chip_id = int.from_bytes(data[12:14], "little")
    if chip_id != profile.chip_id:
        chips = {other.chip_id: other.chip for other in map(load_profile, profile_names())}
        return f"is for {chips.get(chip_id, 'another chip')}, not for {profile.chip}"
    if data[32:36] == _APPLICATION_MAGIC:
        return "has no bootloader (it is an .app-bin file)"
    # The table has a fixed place in flash, so finding it there proves the offset too.
    application_at = _first_application(data, _PARTITION_TABLE_AT - profile.flash_offset)
    if application_at is None:
        return f"is incomplete, or not made to be written at {profile.flash_offset:#x}"
    if not _is_whole(data[application_at - profile.flash_offset :]):
        return "is cut short or damaged"
    return None


def _first_application(data: bytes, table_at: int) -> int | None:
    for index in range(_MAX_PARTITIONS):
        at = table_at + index * _PARTITION.size
        if not 0 <= at <= len(data) - _PARTITION.size:
            break
        magic, kind, _, offset, _ = _PARTITION.unpack_from(data, at)
        if magic != _PARTITION_MAGIC:
            break
        if kind == 0:
            return int(offset)
    return None


def _is_whole(image: bytes) -> bool:
    """Walk the segments to the SHA-256 that the build appended, and compare it."""
    if not image.startswith(_IMAGE_MAGIC) or len(image) < _HEADER_BYTES:
        return False
    end = _HEADER_BYTES
    for _ in range(image[1]):
        end += 8 + int.from_bytes(image[end + 4 : end + 8], "little")
    end += 16 - end % 16  # padding, which ends in a checksum byte
    if not image[23]:  # built without a hash
        return end <= len(image)
    return hashlib.sha256(image[:end]).digest() == image[end : end + 32]
