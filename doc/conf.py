"""Sphinx settings."""

import os
import shutil
from pathlib import Path

import mne

import mne_psi

project = "mne-psi"
author = copyright = "The mne-psi developers"
release = mne_psi.__version__

extensions = [
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_class_signature = "separated"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = {"header_links_before_dropdown": 6}

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "abort_on_example_error": True,
}
mne.set_log_level("warning")

# If the test data are there, the tutorials on real recordings need no download.
_doc = Path(__file__).parent
_data = Path(os.environ.get("MNE_PSI_TEST_DATA", _doc.parents[1] / "shared" / "data"))
if (_recording := _data / "recordings" / "S001R02.edf").exists():
    _cache = _doc / "_build" / "MNE-eegbci-data/files/eegmmidb/1.0.0/S001"
    _cache.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(_recording, _cache / _recording.name)
    os.environ["MNE_DATASETS_EEGBCI_PATH"] = str(_doc / "_build")
if (_recording.parent / "eeglab_data.set").exists():
    os.environ["MNE_PSI_EEGLAB_PATH"] = str(_recording.parent)
