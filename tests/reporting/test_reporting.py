import base64
import csv
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import pdfsolver
from pdfsolver import plots
from pdfsolver.reporting import fonts
from pdfsolver.reporting.gallery import render

from ..cases import CASES, ROOT, case, process, white

HOSTILE = ['=cmd|" /c calc"!A1', "<script>alert(1)</script>", "$\\frac{$", "[bold red]x[/]", "_a\x1b[2J"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_report_from_data_is_self_contained_and_in_order(cli):
    assert cli("report", CASES / "aspectj.csv", "--mtbf", 0.2, "--fix-in-field", 9, "--per-time", 20).status == 0
    page = Page(Path("results/aspectj.html").read_text())
    assert len(page.sources) == 11 and all(source.startswith("data:image/svg+xml") for source in page.sources)
    assert not page.tags & {"script", "link", "iframe"}
    parts = [
        "MTBF of 0.2 months",
        "Warnings",
        "Forecast",
        "How far to trust it",
        "Fitted models",
        "Laplace",
        "To reproduce",
    ]
    assert [page.text.index(part) for part in parts] == sorted(page.text.index(part) for part in parts)
    assert str(ROOT) not in page.text


def test_a_forecast_of_the_first_format_gets_a_decision(cli):
    stored = ROOT / "tests/fixtures/format1/forecast.h5"
    assert cli("report", stored, "--at-most", 3, "--mission", 4, "-o", "out.html").status == 0
    assert "Chance today" in Page(Path("out.html").read_text(encoding="utf-8")).text


def test_a_report_says_first_what_it_allows_for(cli, write):
    write(
        "week,faults,effort\n" + "".join(f"{week},{week % 3 + 3 * (week < 7)},40\n" for week in range(1, 13)), "d.csv"
    )
    known = ["--plan", 50, "--change-point", 6, "--history", CASES / "tandem.csv"]
    assert cli("report", "d.csv", *known, "--at-most", 3, "--mission", 4).status == 0
    text = Page(Path("results/d.html").read_text(encoding="utf-8")).text
    said = re.search(
        r"allows for 1 earlier release; a further testing effort of ([\d,]+) by week (\d+); a change at week 6.", text
    )
    assert int(said[1].replace(",", "")) == 50 * (int(said[2]) - 12) and said.start() < text.index(
        "How far to trust it"
    )
    assert 0.1 < float(re.search(r"Change-point 1 multiplies the rate by ([\d.]+)", text)[1]) < 0.7


@pytest.mark.parametrize("kind", ["varying", "poisson", "bivariate", "forecast", "sweep"])
def test_every_kind_of_result_has_a_report_and_tables(cli, kind):
    stored = ROOT / f"tests/fixtures/format1/{kind}.h5"
    assert cli("report", stored, "-o", "out.html").status == 0
    assert pdfsolver.load(stored).summary()[0] in Page(Path("out.html").read_text()).text
    first = cli("export", stored, "-o", "tables", "--json").json["files"][0]
    columns = np.genfromtxt(first, delimiter=",", skip_header=1).T
    assert any(
        np.array_equal(column, pdfsolver.load(stored).threshold[..., -1].ravel(), equal_nan=True) for column in columns
    )


@pytest.mark.parametrize(("suffix", "signature"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plot_writes_each_format(cli, write, suffix, signature):
    pdfsolver.run(case(process(noise=white(0.0)), times=[5], missions=[]), "r.h5")  # the barest result
    files = cli("plot", "r.h5", "--format", suffix, "--json").json["files"]
    assert f"r_fan_chart.{suffix}" in files and all(Path(name).read_bytes().startswith(signature) for name in files)
    assert cli("plot", "r.h5", "-o", "figure.bmp").status == 2


def test_figures_draw_the_answers_own_numbers_on_the_given_axes():
    result = pdfsolver.run(CASES / "tandem_fitted.toml")
    fits = pdfsolver.fit(CASES / "tandem.csv", "gamma")
    expected = {
        plots.fan_chart: (result, result.thresholds(0.5)[:, 0]),
        plots.reliability: (result, result.reliability[:, 1]),
        plots.growth_rate: (result, result.growth_rate[:, 1]),
        plots.mtbf: (result, result.mtbf_cumulative),
        plots.fits: (fits, fits.data.cumulative_faults),
        plots.trend: (fits.data, fits.trend.running_factor),
        plots.prediction_error: (fits, 100 * (fits.best.mean(fits.data.time) / fits.data.cumulative_faults - 1)),
    }
    for draw, (answer, values) in expected.items():
        ax = Figure().subplots()
        assert draw(answer, ax) is ax and ax.get_xlabel() == "time (weeks)" and ax.get_ylabel()
        drawn = [line.get_ydata() for line in ax.lines if len(line.get_ydata()) == len(values)]
        assert any(np.allclose(line, values, equal_nan=True) for line in drawn)


def test_names_stay_text_everywhere(cli, write):
    model = {"components": [process() | {"name": name} for name in HOSTILE]}
    printed = cli("run", write(case(model, times=[1, 5], title=HOSTILE[1] + HOSTILE[4], time_unit=HOSTILE[2])))
    assert "\x1b" not in printed.out + printed.err and all(name in printed.out for name in HOSTILE[:4])

    result = pdfsolver.load("results/case.h5")
    for text in (result._repr_html_(), pdfsolver.report(result, "r.html").read_text()):
        page = Page(text)
        assert "script" not in page.tags and all(name in page.text for name in HOSTILE[:4])
    figures = "".join(base64.b64decode(source.partition(",")[2]).decode() for source in page.sources)
    assert "<script" not in figures and "$\\frac{$" in figures and re.search(r"_a\\x1b", figures)

    pdfsolver.export_csv(result, ".")
    with open("components.csv", newline="") as file:
        assert [row[0] for row in csv.reader(file)][1:4] == ["'" + HOSTILE[0]] * 2 + [HOSTILE[1]]


def test_a_folder_may_have_a_dot_in_its_name(cli, write):
    assert cli("plot", write(case()), "-o", "figs-v1.2").status == 0 and Path("figs-v1.2/case_fan_chart.png").exists()


def test_chinese_labels_are_drawn_or_their_loss_is_said(caplog):
    def drawn(label):
        return render([lambda ax: ax.set_xlabel(label)], "png")

    differ = drawn("周") != drawn("月")  # as boxes they would be the same, or show a stand-in
    assert ("no installed font" in caplog.text) != any(
        ord("周") in fonts._characters(path) for path in fonts._installed()
    )
    assert differ or "no installed font" in caplog.text
    caplog.clear()
    drawn("\U0010ff00")
    assert "no installed font" in caplog.text
