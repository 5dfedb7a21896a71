"""Draw docs/coverage.png from the rows that simulations.py keeps, computing any that it lacks."""

import matplotlib.pyplot as plt
from designs import SPECIFICITIES
from simulations import HERE, SETTINGS, table_of

DRAWN = "0.4%", "N=371", "5.0%", "10.0%"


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
    draw_figure({f"prevalence {SETTINGS[x][0]['prevalence']:.1%}": table_of(x) for x in DRAWN})
