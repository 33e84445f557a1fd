import pytest
from sbml_text import document, loaded


@pytest.fixture
def model(tmp_path):
    """Makes a network by way of a file, from the arguments of `sbml_text.document`."""
    return lambda *args, **keywords: loaded(tmp_path, document(*args, **keywords))
