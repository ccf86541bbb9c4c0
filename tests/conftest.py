import os
import shutil
import tarfile
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"

# As in the command. The idle threads of a matrix library spin, and starve the other test process.
for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests never touch the user's compiled plants. The test processes share theirs."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        patch.setenv("OPSA_UQ_CACHE_DIR", str(folder / "cache"))
        yield


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data is not at ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def generic_pwr(shared_data, tmp_path_factory):
    """The folder of the generic PWR's SAPHSOLVE files."""
    folder = tmp_path_factory.mktemp("plant")
    with tarfile.open(shared_data / "generic-pwr" / "saphsolve.tar.xz") as archive:
        # The first releases of Python 3.11 have no filter.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder / "generic-pwr"


@pytest.fixture(scope="session")
def scram():
    path = shutil.which("scram")
    if path is None:
        pytest.skip("SCRAM is not installed")
    return path
