"""Every kind of result pickles, saves and loads."""

import json
import pickle

import pytest
from numpy.testing import assert_allclose
from results import RESULTS, answers
from support import TESTS, cautions_allowed

import bayeslife as bl


@pytest.mark.parametrize("name", RESULTS)
@cautions_allowed()
def test_a_copy_gives_the_same_answers(name, tmp_path):
    result = RESULTS[name]()
    if isinstance(result, bl.Posterior) and name != "b_life":
        assert result.model.free_RVs and result.trace
    result.save(tmp_path / "result.nc")
    for copy in (bl.load(tmp_path / "result.nc"), pickle.loads(pickle.dumps(result))):
        assert type(copy) is type(result) and copy.cautions == result.cautions
        assert copy.data.to_frame().equals(result.data.to_frame())
        assert_allclose(answers(copy), answers(result), rtol=1e-9)


@pytest.mark.parametrize("name", RESULTS)
def test_files_of_format_2_give_what_they_gave(name):
    """Never rewrite these files."""
    then = json.loads((TESTS / "saved" / "format2.json").read_text())[name]
    result = bl.load(TESTS / "saved" / f"format2_{name}.nc")
    assert result.warnings == then["warnings"]
    assert_allclose(answers(result), then["answers"], rtol=1e-5)


@cautions_allowed()
def test_studies_decisions_and_reports_pickle():
    post = RESULTS["repairs"]()
    for result in (bl.sensitivity(post), bl.forecast(post, 5), bl.report(post)):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
