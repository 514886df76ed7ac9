import runpy
from pathlib import Path


def test_the_notebook_scores_a_backtest_and_ends_on_a_forecast(capsys):
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "notebook.py"))
    assert names["result"].to_pandas()["improvement"].iloc[-1] > 0
    assert names["forecast"].origin == names["scada"].index[-1]
    assert names["forecast"].nwp_issued_at is not None
    assert "upper_90_kw" in capsys.readouterr().out
