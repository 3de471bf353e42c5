"""Read layered artwork as the parts of a puppet. Only `psd` and `png` need libraries, and they load with a file."""
