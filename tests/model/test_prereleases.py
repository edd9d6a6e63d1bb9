from itertools import pairwise

import pytest

from xls.model.versions import Range, is_prerelease, version_key


@pytest.mark.parametrize("version", ["2.0rc1", "3.15.0a1", "1.0~git", "1!2.0b1", "1.0.post1.dev2"])
def test_a_version_that_leads_up_to_a_release_is_a_prerelease(version):
    assert is_prerelease(version)


@pytest.mark.parametrize("version", ["2.0", "1.1.1a", "1!2.0", "1.0.post1", "1.0+dev", "1.0+dfsg"])
def test_an_epoch_a_patch_letter_or_a_builds_label_makes_no_prerelease(version):
    assert not is_prerelease(version)


@pytest.mark.parametrize(
    "label",
    [
        "nightly",
        "nightly.20240101",
        "SNAPSHOT",
        "canary.3",
        "next.1",
        "preview2",
        "experimental-8e60bac",
        "M1",
        "ea+9",
        "CR1",
        "insiders",
        "devel",
    ],
)
def test_each_ecosystems_word_for_a_prerelease_comes_before_the_release(label):
    version = f"1.0.0-{label}"
    assert version_key("0.9.9") < version_key(version) < version_key("1.0.0")
    assert is_prerelease(version)
    assert not Range.parse(">=1.0.0").allows(version) and not Range.parse("<1").allows(version)


@pytest.mark.parametrize(
    "suffix",
    [
        "-1",
        "-2ubuntu1",
        "-2~bpo12+1",
        ".post1",
        "p1",
        "-p20",
        "-r3",
        "m",
        "-b08",
        "+35",
        "+dev",
        "+nightly.1",
        "+git1.63ea3b",
        "-g6226ea5",
        "-stable",
        ".Final",
    ],
)
def test_a_revision_a_patch_or_a_build_lies_between_its_release_and_the_next(suffix):
    assert version_key("1.0") < version_key(f"1.0{suffix}") < version_key("1.0.1")
    assert not is_prerelease(f"1.0{suffix}")


def test_the_stages_of_one_release_have_an_order():
    suffixes = "~git -nightly.9 -nightly.10 a1+x -beta -M2 -rc.1 -rc.1+5 -rc.2 .0 +5 -2 -10 .post1"
    keys = [version_key(f"2.1{suffix}") for suffix in suffixes.split()]
    assert all(earlier < later for earlier, later in pairwise(keys))


def test_a_prefix_tells_one_word_from_another_and_takes_any_separator():
    assert not Range.parse("1.0-canary").allows("1.0-nightly")
    assert Range.parse("1.2.3").allows("1.2-3") and Range.parse("17.0.9").allows("17.0.9+9")
