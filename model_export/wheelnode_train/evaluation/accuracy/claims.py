"""What the papers report, on their own data."""

import numpy as np

from wheelnode_train.evaluation import marks

# Table 1 of Fu and others 2018: ten bouts in each of six trials.
FU_2018_TIMER_S = (
    (12.53, 17.92, 13.92, 19.90, 13.60, 25.20, 18.73, 13.73, 31.28, 23.87),
    (12.07, 16.07, 12.78, 16.38, 13.68, 21.99, 18.95, 13.09, 29.86, 23.80),
    (12.12, 14.80, 12.83, 16.64, 10.13, 14.58, 11.62, 10.56, 27.88, 24.29),
    (12.27, 14.78, 13.02, 15.60, 15.14, 21.12, 17.80, 15.00, 29.62, 24.05),
    (12.38, 14.96, 12.93, 15.52, 10.18, 15.82, 10.74, 10.49, 28.02, 24.36),
    (12.42, 14.49, 12.60, 15.83, 10.66, 14.87, 12.04, 10.28, 27.73, 24.13),
)
FU_2018_CALCULATED_S = (
    (17.50, 15.55, 18.32, 22.20, 13.17, 22.84, 18.03, 23.18, 24.28, 24.79),
    (12.48, 13.58, 12.93, 19.98, 14.80, 19.34, 14.49, 12.68, 23.12, 24.64),
    (15.66, 17.74, 10.95, 12.38, 10.18, 16.97, 11.48, 12.11, 24.32, 23.18),
    (15.21, 11.75, 11.14, 21.81, 21.12, 19.25, 16.65, 13.54, 25.35, 23.49),
    (19.16, 18.81, 13.70, 17.76, 16.64, 18.98, 17.97, 11.72, 21.29, 25.63),
    (15.63, 12.94, 13.70, 21.57, 12.80, 16.46, 20.20, 11.20, 20.64, 27.05),
)

# The method, its source, its claim, and what that was measured against.
CLAIMS = (
    (
        "jerk-lstm",
        "Williams 2020",
        "96-99% of the time right on a power chair; 87% on a watch",
        "Labels made by a threshold on its own input",
    ),
    (
        "two-step-knn",
        "Fu and others 2014",
        "96.16% over eight manoeuvres, at K = 3",
        "799 vectors from one power chair, indoors",
    ),
    (
        "icar-knn",
        "Fu and others 2016",
        "All 300 bouts, at K = 3 to 7; 46-92% with a Kalman filter after the still mean",
        "One driver of a power chair, indoors",
    ),
    (
        "wheel-revolutions",
        "Fu and others 2016",
        "A mean bout of 12.31 s for a true 12.55 s",
        "A timer",
    ),
    (
        "curve-fit",
        "Fu and others 2018",
        "All 60 bouts; 19% error in bout length and 4% in moving time",
        "A timer, over six trials of a power chair",
    ),
    (
        "arccs",
        "Holloway and others",
        "Recall by SVM: push style 99.7-99.8%; attendant 100%, or 71% with no gyro",
        "Ten folds of one person's windows",
    ),
)


def fu_2018_figures() -> dict[str, float]:
    """Scores the paper's table our way, and also pooled as the paper does, where errors cancel."""
    pairs_s = np.stack([FU_2018_TIMER_S, FU_2018_CALCULATED_S], axis=2)
    by_trial = marks.figures({"bout_s": pairs_s.reshape(-1, 2), "moving_s": pairs_s.sum(axis=1)})
    pooled = marks.figures({"moving_s": pairs_s.sum(axis=(0, 1))[None]})
    return by_trial | {"pooled_moving_time_error": pooled["moving_time_error"]}
