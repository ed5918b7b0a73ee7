import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def series(save):
    """Read a series from text, with settings as keywords."""
    from stochbid.readers.series import read_series
    from stochbid.readers.settings import ReadSettings

    return lambda content, **settings: read_series([save(content)], ReadSettings(**settings))


@pytest.fixture
def rows(series):
    """Read a series as (UTC start, minutes, value) rows."""

    def read(content, **settings):
        found = series(content, **settings)
        starts = [str(start)[:16].replace("T", " ") for start in found.starts]
        minutes = (found.lengths.astype(int) / 60).tolist()
        return list(zip(starts, minutes, found.values.tolist(), strict=True))

    return read


@pytest.fixture
def doubts():
    """The warnings among a result's notes, as one text."""
    from stochbid.readers.messages import Doubt

    return lambda found: " ".join(note for note in found.notes if isinstance(note, Doubt))
