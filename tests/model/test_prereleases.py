import pytest

from xls.model.versions import is_prerelease


@pytest.mark.parametrize("version", ["2.0rc1", "3.15.0a1", "1.0~git", "1!2.0b1", "1.0.post1.dev2"])
def test_a_version_that_leads_up_to_a_release_is_a_prerelease(version):
    assert is_prerelease(version)


@pytest.mark.parametrize("version", ["2.0", "1.1.1a", "1!2.0", "1.0.post1", "1.0+dev", "1.0+dfsg"])
def test_an_epoch_a_patch_letter_or_a_builds_label_makes_no_prerelease(version):
    assert not is_prerelease(version)
