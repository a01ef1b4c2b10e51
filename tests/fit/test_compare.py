import pytest

import bayes_spatial as bs


def test_the_true_model_wins_on_the_source_that_both_have(ripple_fit, ripple_tables):
    local = bs.Ripple(ripple_tables["areas"], ripple_tables["markets"], spatial=False)
    fits = {"local": local.fit("laplace", seed=1, draws=1000), "spatial": ripple_fit}
    table = bs.compare(fits, "fill rates")
    assert list(table.index) == ["spatial", "local"]
    assert table["elpd"]["local"] == pytest.approx(fits["local"].loo().elpd)
    assert table["difference"]["local"] > 2 * table["difference_se"]["local"] > 0
    with pytest.raises(bs.InputError, match="different observations"):
        bs.compare(fits)
    fits["local"]._result.model.tables["markets"].loc[0, "filled"] += 1
    with pytest.raises(bs.InputError, match="different markets tables"):
        bs.compare(fits, "fill rates")
