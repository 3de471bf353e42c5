"""Data that the add-on keeps in packed images, each named and checked by its content.

Such an image is a rigid rig's tables, or a picture's original. *Sealing* it notes the digest of its file's bytes, by
which a file that was lost or replaced while it was unpacked is recognised later.

Unpack Resources names a file after its image, and keeps a file of that name that is already there. So two images
must share a name only if they hold the same bytes. Panels ask about these too, so this needs no numpy.
"""

import hashlib
from enum import Enum
from pathlib import Path

import bpy
from bpy.types import Image

DIGEST = "hessian_digest"
"""The image's ID property that holds the SHA-1 of its file's bytes."""
NAME_DIGITS = 16
"""The digits of the digest that end the image's name. That is 64 bits, and leaves room for Blender's own numbering."""


class State(Enum):
    """How an image's bytes compare with those that were stored in it."""

    INTACT = "The bytes are those that were stored"
    MISSING = "It was unpacked, and its file is gone"
    FOREIGN = "The bytes are others than were stored"
    UNSEALED = "It has no digest, as in files of version 0.1, and it has been outside the file"


_last_states: dict[tuple[int, str], State] = {}
"""The state that each image was last found in, by its session UID and path."""
_packed_digests: dict[tuple[int, int, int], str] = {}
"""The digest of each packed file, by its image's session UID, its address and its size."""


def seal(image: Image, kind: str) -> None:
    """Pack the image, take its present bytes for the right ones, and name it after its `kind` and those bytes.

    An image that is linked from a library gets only the digest.
    """
    if image.library is None and (image.is_dirty or not image.packed_file):
        image.pack()
    image[DIGEST] = _digest(image)
    if image.library is None:
        image.name = f".Hessian {kind} {image[DIGEST][:NAME_DIGITS]}"
        # A path would take the place of that name at the next unpacking.
        image.filepath_raw = ""
        image.packed_files[0].filepath = ""


def check(image: Image, kind: str) -> State:
    """The image's present state. The image is upgraded first, and is loaded again if its state has changed."""
    upgrade(image, kind)
    state = _state(image)
    previous_state = _last_states.get(_key(image), state)
    if state != previous_state:
        _load_again(image)  # Its pixels are what the file held before.
    _last_states[_key(image)] = state
    return state


def last_state(image: Image) -> State:
    """What `check` last found. It writes nothing, and reads a file only once, so panels may call it."""
    if _key(image) not in _last_states:
        _last_states[_key(image)] = State.INTACT if _was_never_unpacked(image) else _state(image)
    return _last_states[_key(image)]


def upgrade(image: Image, kind: str) -> None:
    """Protect an image that was just opened or appended from colour management and from Unpack Resources.

    It is marked as data. If it has no digest, as in version 0.1, and has never left the .blend, it is sealed.
    """
    _read_as_data(image)
    if DIGEST not in image and _was_never_unpacked(image):
        seal(image, kind)


def _read_as_data(image: Image) -> None:
    """Mark the image as non-colour data.

    Under an OCIO configuration that has another name for data, Blender gives the image a colour space on loading.
    """
    if not image.colorspace_settings.is_data:
        image.colorspace_settings.is_data = True
        _load_again(image)


def _load_again(image: Image) -> None:
    """Have Blender read the image's file at its next use, unless that would lose unsaved changes."""
    if not image.is_dirty:
        image.buffers_free()
        image.update_tag()


def _was_never_unpacked(image: Image) -> bool:
    """Whether the image is packed and unchanged, and has no path. Unpacking gives it one, which packing again keeps."""
    return bool(image.packed_file and not image.filepath and not image.is_dirty)


def _key(image: Image) -> tuple[int, str]:
    return image.session_uid, image.filepath


def _state(image: Image) -> State:
    """The result of comparing the image's file with its digest. Unsaved changes make the image foreign too."""
    digest = _digest(image)
    if not digest:
        return State.MISSING
    if DIGEST not in image:
        return State.UNSEALED
    return State.INTACT if digest == image[DIGEST] and not image.is_dirty else State.FOREIGN


def _digest(image: Image) -> str:
    """The SHA-1 of the image's file, whether it is packed or on disk, or an empty string if it cannot be read."""
    packed = image.packed_file
    if packed:
        # Packing anew gives another address or size, and a large original takes half a second to hash.
        key = image.session_uid, packed.as_pointer(), packed.size
        if key not in _packed_digests:
            _packed_digests[key] = _hash(packed.data)
        return _packed_digests[key]
    try:
        return _hash(Path(bpy.path.abspath(image.filepath, library=image.library)).read_bytes())
    except OSError:
        return ""


def _hash(contents: bytes) -> str:
    return hashlib.sha1(contents, usedforsecurity=False).hexdigest()


def forget() -> None:
    """Drop the remembered states and digests, as when another file is opened."""
    _last_states.clear()
    _packed_digests.clear()
