"""Tables as spreadsheets save them, read with a plain `pandas.read_csv`."""

from io import StringIO

import pandas as pd
import pytest

import covtest as ct
from tests.helpers import make_frame

X, LABELS = make_frame()
DATA = X.round(3).assign(diagnosis=LABELS)
CSV = DATA.to_csv(index=False)
READERS = {
    "by name": lambda frame: ct.CovarianceTest().fit(frame, "diagnosis"),
    "by formula": lambda frame: ct.CovarianceTest.from_formula("x0 + x1 + x2 + x3 ~ diagnosis", frame),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATA.to_csv(index=False, sep=";"), "sep=';'"),
        (DATA.to_csv(index=False, sep=";", decimal=","), "sep=';'.*decimal=','"),
        (DATA.to_csv(index=False, sep="\t"), r"sep='\\t'"),
        (DATA.to_csv(index=False, decimal=","), "decimal=','"),
        ("sep=;\n" + DATA.to_csv(index=False, sep=";"), "skiprows=1"),
        ("My study,,,,\n" + CSV, "title row.*skiprows"),
        ("My study\n" + CSV, "title row.*skiprows"),
        ("My study,,,,\n,,,,\n" + CSV, "title row.*skiprows"),
        ("My study;;;;\n" + DATA.to_csv(index=False, sep=";"), "sep=';'"),
        (",,,,\n" + CSV, "blank row.*skiprows"),
        (CSV + ",,,,\n,,,,\n", "2 of the rows are wholly empty"),
        (CSV + CSV, "header is repeated"),
    ],
)
def test_a_misread_file_is_explained(reader, text, message):
    with pytest.raises(ValueError, match=message):
        READERS[reader](pd.read_csv(StringIO(text)))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("text", [CSV.replace("\n", "\n\n"), "\ufeff" + CSV.replace("\n", "\r\n"), "\n" + CSV])
def test_what_pandas_reads_well_gives_the_clean_result(reader, text):
    assert READERS[reader](pd.read_csv(StringIO(text))).pvalue_ == READERS[reader](DATA).pvalue_
