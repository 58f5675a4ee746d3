"""Small DICOM files, written by pydicom."""

from pathlib import Path

import pydicom
from pydicom import uid


def item(**elements):
    own = pydicom.Dataset()
    own.update(elements)
    return own


def group(**sequences):
    """A functional group of an enhanced file."""
    return item(**{name: [item(**elements)] for name, elements in sequences.items()})


def dataset(pixels, photometric="MONOCHROME2", **elements):
    file = item(SOPClassUID=uid.CTImageStorage, SeriesInstanceUID="1.2.3")
    file.set_pixel_data(pixels, photometric, 8 * pixels.itemsize)
    file.update(elements)
    return file


def save(file, name):
    Path(name).parent.mkdir(exist_ok=True)
    file.save_as(name, enforce_file_format=True)
