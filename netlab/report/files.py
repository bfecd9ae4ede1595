"""The names of what the commands write."""

REPORT, FIGURES, POSTERIOR = "report.html", "figures", "posterior.nc"
CHECKPOINT, CHECKS = "fit.checkpoint", "checks.csv"
OF_A_COMPARISON = ("comparison.csv", "scores.csv")
OF_A_FIT = (
    *(REPORT, POSTERIOR, FIGURES, "tree.nwk"),
    *("summary.csv", "people.csv", "infectors.csv", "predictions.csv"),
    *(CHECKS, "forecast.csv", "reproduction.csv"),
)
