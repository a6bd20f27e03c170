"""Write one result in every format: ``python reports.py [FOLDER]``."""

import sys
from pathlib import Path

from sklearn.datasets import load_diabetes

from covtest import MANCOVA

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "covtest-reports")
folder.mkdir(parents=True, exist_ok=True)

patients = load_diabetes(as_frame=True, scaled=False).frame.eval("older = age > 50")
test = MANCOVA.from_formula("s1 + s2 + s6 ~ C(sex) * older + bmi", patients, random_state=0)

summary = test.summary()
formats = {
    "txt": summary.as_text(),
    "html": summary.as_html(),
    "tex": summary.as_latex(),
    "md": summary.as_markdown(),
    "csv": summary.as_csv(),
}
for suffix, text in formats.items():
    (folder / f"mancova.{suffix}").write_text(text, encoding="utf-8")
print(test.apa(), f"The tables are in {folder}.", sep="\n")
