import numpy as np
import pytest
from support import ROOT, simulate

import flexdemand as fd
from flexdemand.studies.data import markets_of
from flexdemand.studies.file import Study, slug
from flexdemand.studies.preflight import require_sound
from flexdemand.studies.questions import Question

START = "format: 1\nproducts: sales.csv\nspecification: {linear: 1 + prices + x}\n"
MODEL = "models: {mixed_logit: {}}\n"


@pytest.fixture
def folder(tmp_path):
    frame = simulate()
    frame.assign(firm_ids=(7 + frame.firm_ids).map("{:03d}".format)).to_csv(tmp_path / "sales.csv", index=False)
    return tmp_path


def checked(folder, text, encoding="utf-8"):
    (folder / "study.yaml").write_text(text, encoding=encoding)
    study = Study.read(folder / "study.yaml")
    require_sound(data := markets_of(study.data), study.models, study.questions)
    return study, data


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_ids_and_numbers_are_read_as_meant(folder, encoding):
    study, data = checked(folder, START + MODEL + "questions: {no: {merge: [007, 008], tax: 1e-2}}", encoding)
    assert study.questions == {"no": {"merge": ["007", "008"], "tax": 0.01}}
    owners = Question.of(data, study.questions["no"]).arguments["firm_ids"]
    assert (owners == owners[0]).tolist() == (data.products.firm_ids != "009").tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START.replace("1\n", "2\n") + MODEL, "Upgrade flexdemand"),
        (START + "modles: {}", "Did you mean 'models'"),
        (START + "models: {seive: {}}", "Did you mean 'sieve'"),
        (START + MODEL + MODEL, "line 5 repeats 'models'"),
        (START + "models:\n\tsieve: {}", "line 5 is not YAML"),
        (START.replace("sales", "sale") + MODEL, "Did you mean 'sales.csv'"),
        (START + MODEL + "questions: {a: {merge: [007]}}", "two or more firms"),
        (START + MODEL + "questions: {a: {tax: true}}", "must be a number"),
        (START + MODEL + "build_instruments: {hausman: {within: 3}}", "within must name columns"),
        (START.replace("sales", "~sales") + MODEL, "does not exist"),
        (START + MODEL + "questions: {a: {tax: 0}}", "nothing changes"),
        (
            START + "models: {sieve: {degre: 3}, bounds: {}}\nquestions: {a: {merge: [007, 5]}, b: {tax: levy}}",
            r"(?s)Did you mean 'degree'.*bounds needs 'outside_share'.*merge names '5'.*no column 'levy'",
        ),
    ],
)
def test_slips_are_named_before_any_estimate(folder, text, message):
    with pytest.raises(fd.InputError, match=message):
        checked(folder, text)


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("config/studies/*.yaml")), *sorted(ROOT.glob("tests/studies/format_1/*.yaml"))],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_the_shipped_studies_and_those_of_the_first_release_are_sound(path):
    study = Study.read(path)
    require_sound(markets_of(study.data), study.models, study.questions)
    assert any("merge" in changes for changes in study.questions.values())


def test_names_that_differ_get_files_that_differ():
    names = ["tax", "Tax", "tax ", "../tax", "налог", "сбор", ""]
    assert len({slug(name) for name in names}) == len(names) and all(slug(name).isidentifier() for name in names)


def test_built_instruments_follow_the_files_own(folder):
    _, data = checked(
        folder, START + MODEL + "build_instruments: {characteristic_sums: {characteristics: [x], by_firm: false}}"
    )
    frame = data.products
    np.testing.assert_allclose(
        frame.demand_instruments4, frame.groupby("market_ids").x.transform("sum") - frame.x, atol=1e-12
    )


def test_a_builder_may_use_what_those_before_it_built(folder):
    builders = "{hausman: {}, powers: {characteristics: [demand_instruments4], degree: 3}, "
    builders += "within_nest: {nests: firm_ids, characteristics: [x]}}"
    frame = checked(folder, START + MODEL + f"build_instruments: {builders}")[1].products
    np.testing.assert_allclose(frame.demand_instruments6, frame.demand_instruments4**3)
    others = frame.groupby(["market_ids", "firm_ids"]).x.transform("sum") - frame.x
    np.testing.assert_allclose(frame.demand_instruments7, others, atol=1e-12)


def test_measures_against_logits_closed_form(folder):
    _, data = checked(folder, START + MODEL)
    fit = fd.fit_mixed_logit(data, fd.Specification(linear="1 + prices + x"))
    found = Question.of(data, {"remove": [0], "hold_prices": list(range(6))}).answer(fit)
    frame = data.products
    gone, inside = (
        frame.query("product_ids == 0").set_index("market_ids").shares,
        frame.groupby("market_ids").shares.sum(),
    )
    spending = (frame.prices * frame.shares).groupby(frame.market_ids).sum()
    assert found["prices_affected"] == 0
    assert found["sales"] == pytest.approx(100 * ((inside - gone) / (1 - gone) / inside - 1).mean())
    surplus = np.log(1 - gone) / -fit.estimates.estimate["prices"]
    assert found["consumer_surplus"] == pytest.approx(100 * (surplus / spending).mean())
