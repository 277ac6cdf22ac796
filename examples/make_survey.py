"""Write survey.dta, a made-up weighted survey. It needs the extra `stats`."""

import numpy as np
import pandas as pd
import pyreadstat

N = 3000
REGIONS = {1: "North", 2: "East", 3: "South", 4: "West", 5: "Islands"}
EDUCATION = {1: "primary", 2: "secondary", 3: "vocational", 4: "degree"}
WORK = {1: "employed", 2: "self-employed", 3: "unemployed", 4: "student", 5: "retired"}

rng = np.random.default_rng(0)
region = rng.choice(list(REGIONS), N, p=[0.3, 0.25, 0.2, 0.15, 0.1])
age = rng.triangular(18, 40, 95, N).astype(int)
female = rng.integers(2, size=N)
education = rng.choice(list(EDUCATION), N, p=[0.15, 0.4, 0.2, 0.25])
work = np.where(age > 66, 5, rng.choice([1, 2, 3, 4], N, p=[0.7, 0.12, 0.1, 0.08]))
log_odds = -0.4 - 0.025 * (age - 50) - 0.5 * female - 0.9 * (education == 4)
survey = pd.DataFrame(
    {
        "respondent_id": 100_001 + np.arange(N),
        "region": region,
        "age": age,
        "female": female,
        "education": education,
        "work": work,
        "income": rng.lognormal(9.9 + 0.15 * education, 0.6).round(),
        "smokes": (rng.logistic(size=N) < log_odds).astype(int),
        # The islands were oversampled, so their people stand for fewer others.
        "pweight": (np.where(region == 5, 150, 900) * rng.uniform(0.7, 1.4, N)).round(2),
    }
)
no_or_yes = {0: "no", 1: "yes"}
pyreadstat.write_dta(
    survey,
    "survey.dta",
    column_labels={
        "income": "Yearly income",
        "smokes": "Smokes daily",
        "pweight": "Sampling weight",
    },
    variable_value_labels={
        "region": REGIONS,
        "female": no_or_yes,
        "education": EDUCATION,
        "work": WORK,
        "smokes": no_or_yes,
    },
)
print(f"survey.dta has {N} people, who stand for {survey['pweight'].sum():,.0f}")
