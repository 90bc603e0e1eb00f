"""Products of covariates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import zoo
from tests.zoo.models.applied import made
from zoo.inference.partitions.parts import Divider
from zoo.models.specification import columns_used

ROWS = made.table(months=12).assign(wet=lambda rows: np.where(rows["mes"] > 6, "yes", "no"))
DATA = made.read(ROWS.assign(**{"pm:10": ROWS["rain"] ** 0.5, "heat:poverty": ROWS["rain"] ** 2}))
HEAT, RAIN, WET, R1, R2 = ROWS["heat"], ROWS["rain"], ROWS["wet"] == "yes", *(ROWS["region"] == r for r in ("r1", "r2"))
R0 = ~R1 & ~R2


@pytest.mark.parametrize(
    ("others", "product", "columns"),
    [
        ([], "heat:rain", {"": HEAT * RAIN}),
        (["heat"], "heat:heat", {"": HEAT**2}),
        ([], "heat : rain:poverty", {"": HEAT * RAIN * ROWS["poverty"]}),
        ([], "heat:poverty", {"": RAIN**2}),
        ([], "pm:10:heat", {"": RAIN**0.5 * HEAT}),
        (["heat"], "heat:region", {"[r1]": HEAT * R1, "[r2]": HEAT * R2}),
        ([], "wet:heat", {"[no]": HEAT * ~WET, "[yes]": HEAT * WET}),
        (["wet", "region"], "wet:region", {"[yes,r1]": WET & R1, "[yes,r2]": WET & R2}),
        (["region"], "wet:region", {"[yes,r0]": WET & R0, "[yes,r1]": WET & R1, "[yes,r2]": WET & R2}),
        ([], "wet:region", {"[no,r1]": ~WET & R1, "[no,r2]": ~WET & R2}
                           | {"[yes,r0]": WET & R0, "[yes,r1]": WET & R1, "[yes,r2]": WET & R2}),
        (["heat", "heat:wet", "region:heat"], "heat:wet:region",
         {"[yes,r1]": HEAT * WET * R1, "[yes,r2]": HEAT * WET * R2}),
    ],
)  # fmt: skip
def test_a_products_columns(others, product, columns):
    fixed = made.stated(DATA, covariates=[*others, product]).fixed
    in_own_units = fixed.with_intercept.reshape(len(ROWS), -1) @ np.linalg.inv(fixed.to_user)
    assert [name for name in fixed.names if name.startswith(product)] == [product + key for key in columns]
    assert_allclose(in_own_units[:, -len(columns) :].T, np.array(list(columns.values()), float), atol=1e-7)


def test_a_terms_line_stands_for_the_first_category():
    assert made.stated(DATA, "smooth(heat)", covariates="heat:wet").fixed.names == (
        "intercept",
        "heat:wet[yes]",
        "heat",
    )


def test_faults_name_the_factor():
    with pytest.raises(zoo.InputError, match="no column 'rian'"):
        made.stated(DATA, covariates="heat:rian")
    empty = DATA.with_columns(observed=np.where(WET & R1, 0, ROWS["observed"]))
    assert "no cases where 'wet:region' is 'yes,r1'" in made.stated(empty, covariates="wet:region").doubts[0]


def test_studies_and_parts_take_the_factors():
    model = zoo.Model("iid", covariates=["heat", "region", "heat:region", "rain:region", "pm:10:wet"])
    assert columns_used(model, DATA) == ["heat", "region", "rain", "pm:10", "wet"]
    part = Divider(model, DATA, 0, None).part("first", np.arange(9) < 3, 0)
    assert part.model.covariates == ("heat", "rain:region", "pm:10:wet") and len(part.positions) == 3
