"""The files that a mask names, when they are in a library folder."""

import pytest
from click.testing import CliRunner

import circuitopt as co
from circuitopt.cli._main import main

MASK = """\
ports: [RS, RL]
requirements:
  - {measure: db(s21), band: [0, 1M], min: -3}
  - {measure: db(s21), band: [20M, 99M], max: -20}
parts: {L*: {stock: coils.csv}}
"""


@pytest.fixture
def mask(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "coils.csv").write_text("value\n9.1u\n13u\n")
    (tmp_path / "mask.yaml").write_text(MASK)
    return tmp_path / "mask.yaml"


def test_the_masks_own_folder_comes_first(mask):
    def stock():
        return [row.value for row in co.read_spec(mask, library=mask.parent / "lib").parts[0].stock]

    assert stock() == pytest.approx([9.1e-6, 13e-6])
    (mask.parent / "coils.csv").write_text("value\n10u\n")
    assert stock() == pytest.approx([10e-6])
    with pytest.raises(co.SpecError, match="is not a folder"):
        co.read_spec(mask, library=mask)


def test_synthesize_and_check_take_the_same_library(mask):
    for command in (["synthesize"], ["check", str(mask.with_suffix(".net"))]):
        words = [*command, "--spec", str(mask)]
        assert "there is no file 'coils.csv'" in CliRunner().invoke(main, words).stderr
        assert CliRunner().invoke(main, [*words, "--library", str(mask.parent / "lib")]).exit_code == 0
