import pytest

from wattgram_edge.trust.keys import new_site_key, read_site_key, write_secret
from wattgram_protocols.errors import InputError


def test_a_secret_is_private_even_where_a_looser_file_was(tmp_path):
    (path := tmp_path / "secret").write_text("old")
    path.chmod(0o666)
    write_secret(path, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
    assert list(tmp_path.iterdir()) == [path]


def test_a_site_key_is_never_overwritten(tmp_path):
    new_site_key(path := tmp_path / "site.key")
    key = read_site_key(path)
    with pytest.raises(InputError, match="already exists"):
        new_site_key(path)
    assert read_site_key(path) == key and len(key) == 32


def test_bad_key_files_are_explained(tmp_path):
    path = tmp_path / "site.key"
    with pytest.raises(InputError, match="cannot read"):
        read_site_key(path)
    write_secret(path, "hello")
    with pytest.raises(InputError, match="not a site key"):
        read_site_key(path)
    path.chmod(0o640)
    with pytest.raises(InputError, match=r"mode 640.*chmod 600"):
        read_site_key(path)
