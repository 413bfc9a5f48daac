import pytest
from processes import write_study

import mcsim


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="session")
def unbroken(study_file, client):
    """The cube that `study_file` gives when nothing goes wrong."""
    return mcsim.run(mcsim.load_study(study_file), study_file.parent / "whole", client=client).path
