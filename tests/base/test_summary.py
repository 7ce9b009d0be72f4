import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import uhfmodels as uhf
from uhfmodels.base.summary import format_value


@given(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300))
def test_numbers_keep_four_digits(value):
    assert float(format_value(value)) == pytest.approx(value, rel=5.1e-4, abs=0)


def test_small_estimates_show_in_every_format(x):
    results = uhf.ACD(x * 1e-9).fit()
    summary = results.summary()
    for text in (
        summary.as_text(),
        summary.as_html(),
        summary.as_latex(),
        summary.as_csv(),
        str(summary.tables[1]),
    ):
        assert f"{results.params[0]:.3e}" in text


def test_users_names_stay_text(table):
    summary = uhf.ACD(table["x"].rename("<b>&"), table["z"].rename(r"=\input{a}_$%")).fit().summary()
    assert "&lt;b&gt;&amp;" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()
    assert r"=\textbackslash{}input\{a\}\_\$\%" in summary._repr_latex_()
    assert r"'=\input{a}_$%" in [row[0] for row in csv.reader(io.StringIO(summary.as_csv()))]


def test_simulated_data_are_labelled():
    events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=3)))
    for model in (uhf.ACD(events["adj_duration"]), uhf.ACD.from_formula("adj_duration ~ 1", events)):
        assert "The data are simulated" in str(model.fit().summary())


def test_names_stay_text_in_single_tables_and_on_the_terminal(table):
    exog = table[["z"]].assign(b=table["z"] ** 2, c=table["z"] ** 3)
    summary = uhf.ACD(table["x"], exog.set_axis(["<b>&", "=1+1", "\x1b[31m"], axis=1)).fit().summary()
    single = summary.tables[1]
    assert "&lt;b&gt;&amp;" in single._repr_html_()
    assert r"\textless{}b" in single._repr_latex_()
    assert "\n'=1+1," in single.as_csv()
    assert single.data[4][0] == "<b>&"
    for text in (str(summary), str(single)):
        assert r"\x1b[31m" in text
