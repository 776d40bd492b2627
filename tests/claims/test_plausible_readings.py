"""Files with two plausible readings are refused, and the argument that the error names gives the right one."""

import io

import pytest

import lundberg as lb

POLICIES = "Vehicle value,Payout\n" + "".join(f"{9000 + 37 * k},{'' if k % 20 else 500 + k}\n" for k in range(60))
BANDS = "Size band,Claims\n0-100,3\n100-500,1"


def read(text, **arguments):
    return lb.read_claims(io.StringIO(text), **arguments)


@pytest.mark.parametrize(
    ("text", "arguments", "mean"),
    [
        (BANDS, {"column": 0, "counts": 1}, 112.5),
        ("Amount,Claims per year\n100,3\n500,1", {"counts": 1}, 200),
        ("Amount,Claims no.\n100,3\n500,1", {"counts": 1}, 200),
        ("Amount,Number\n100,10\n500,30", {"counts": 1}, 400),
        ("Amount,Number\n100,300\n500,100", {"counts": 1}, 200),
        ("Amount,Number reported\n100,3\n500,1", {"counts": 1}, 200),
        (",amount\n500,3\n100,1", {"column": 0, "counts": 1}, 400),
        ("Year,Claims\n2019,30\n2020,40", {"column": "Claims"}, 35),
        ("arrival,service_time\n0.5,1.25\n1.75,0.25", {"column": 1}, 0.75),
        ("Age,Claims this year\n34,12\n51,80", {"column": 1}, 46),
        ("Age,Claim to date\n34,1200.5\n51,800", {"column": 1}, 1000.25),
        ("Deductible,Net claim year 1\n500,1850\n250,2100", {"column": 1}, 1975),
        ("id,Amount\n1,1.251\n2,981", {"decimal": ","}, 1116),
    ],
)
def test_the_user_settles_it(text, arguments, mean):
    with pytest.raises(lb.ParameterError, match="|".join(f"{name}=" for name in arguments)):
        read(text)
    assert read(text, **arguments).mean().value() == pytest.approx(mean, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        (POLICIES, {}, "Payout"),
        ("Band,Losses\n<100,30\n100-500,12\n500+,3", {}, "Band"),
        ("Size,Claims\nunder 100,30\nover 100,12", {}, "Size"),
        ("Deductible amount,Loss\n500,1.2 lakh\n250,3 lakh", {}, "'Loss'"),
        ("Loss ratio,Gross\n0.5,1.2 lakh\n0.7,3 lakh", {}, "Gross"),
        ("Band,Count,Total amount\n0-100,3,150\n100-500,2,700", {"counts": 1}, "Band"),
        ("Year,Count,Total paid\n2020,3,150\n2021,2,700", {"counts": 1}, "the sum"),
        ("Band,Count\n1.5-2M,3\n2M-10M,2", {"counts": 1}, "suffix"),
        ("Date,Amount\n24-01-15,5\n24-02-20,6\n24-03-28,9", {"dates": True}, "with the year"),
        ("Date,Amount\n2020-02-01,5\n1900-01-01,6\n2020-04-01,9", {"dates": True}, "period="),
        ("Date,Amount\n15/02/65,5\n15/02/68,6\n15/02/70,9", {"dates": True}, "period="),
        ("Date,Amount\n2012-01-01,7" + "".join(f"\n2021-{k:02}-09,5" for k in range(1, 13)), {"dates": True}, "2012"),
    ],
    ids=range(12),
)
def test_no_reading_is_guessed(text, arguments, cause):
    with pytest.raises(lb.ParameterError, match=cause):
        read(text, **arguments)


@pytest.mark.parametrize("text", [BANDS, "Amount,Claims\n100,3\n500,1", "Amount,Probability\n100,0.75\n500,0.25"])
def test_weights_beside_a_named_column_are_pointed_out(text):
    with pytest.warns(lb.ClaimsWarning, match="counts="):
        read(text, column=0)


@pytest.mark.parametrize(
    "text",
    [
        "Accident year,Gross\n2019,100\n2019,500",
        "Report date,Gross\n45000,100\n45010,500",
        "Number,Amount\n1007,100\n1003,500",
        "Age band,Loss description,Amount\n20-29,Burst pipe on floor 2,100\n30-39,Fire,500",
        "Year,Claims\n2019,100\n2019,500",
    ],
)
def test_plain_files_need_no_argument(text):
    assert read(text).data == (100, 500)


def test_bands_may_end_at_a_suffix():
    assert read("Band,Count\n0-500,1\n500-1k,1", counts=1).edges == (0, 500, 1000)


def test_a_series_of_counts_is_no_list_of_claims():
    counts = pytest.importorskip("pandas").Series([100, 100, 400]).value_counts()
    with pytest.raises(lb.ParameterError, match="value_counts"):
        lb.read_claims(counts)
    assert lb.Empirical(counts.index, counts=counts).mean().value() == 200
