"""Draw docs/coverage.png: the paper's simulations with a panel of 371, at four prevalences."""

import matplotlib.pyplot as plt
from designs import SPECIFICITIES
from simulations import HERE, METHODS, table_of

DATA_SETS = 512
PREVALENCES = 0.004, 0.012, 0.05, 0.1


def draw_figure(tables):
    figure, axes = plt.subplots(2, len(tables), figsize=(12, 7), sharex=True, layout="constrained")
    for (title, columns), (top, bottom) in zip(tables.items(), axes.T, strict=True):
        for (method, column), marker in zip(columns.items(), "osD^v<>xP", strict=True):
            style = {"marker": marker, "markersize": 3.5, "linewidth": 1, "label": method}
            if method == "exact":  # broad and beneath, so that it shows where a hybrid coincides
                style |= {"linewidth": 4.5, "alpha": 0.45, "marker": None}
            top.plot(100 * SPECIFICITIES, column["coverage"], **style)
            bottom.plot(100 * SPECIFICITIES, 100 * column["mean_length"], **style)
        top.axhline(0.95, color="0.3", linewidth=0.8)
        top.set(title=title, ylim=(0.75, 1.005))
        bottom.set_xlabel("Specificity (%)")
    axes[0, 0].set_ylabel("Coverage (cut off at 0.75)")
    axes[1, 0].set_ylabel("Mean length (points)")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(HERE.parent / "docs" / "coverage.png", dpi=90)


if __name__ == "__main__":
    methods = [x for x in METHODS if x != "melded-beta"]
    designs = {f"prevalence {x:.1%}": {"prevalence": x, "tested": 3330} for x in PREVALENCES}
    draw_figure(
        {title: table_of(title, x, 371, methods, DATA_SETS) for title, x in designs.items()}
    )
