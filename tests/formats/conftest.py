import pytest

from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from tests.formats.writers import save


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Open bytes or text as a file. It has session scope so that property tests can use it."""
    folder = tmp_path_factory.mktemp("inputs")
    return lambda content, **options: open_files([save(folder, content)], ReadOptions.parse(options))
