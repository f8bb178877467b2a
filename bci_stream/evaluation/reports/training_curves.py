"""A network's curves of loss and accuracy: as a table, a CSV and a figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bci_stream.evaluation.reports.page import ACCENT, FAINT
from bci_stream.evaluation.reports.text_table import Table, number, percent
from bci_stream.training.learner import Epoch

MOST_ROWS = 10


def curves_table(epochs: Sequence[Epoch]) -> Table:
    shown = np.unique(np.linspace(0, len(epochs) - 1, MOST_ROWS).round().astype(int))
    rows = []
    for index in shown:
        loss, accuracy, held_out_loss, held_out_accuracy = epochs[index]
        held_out = number(held_out_loss, 3), percent(held_out_accuracy)
        rows.append([str(index + 1), number(loss, 3), percent(accuracy), *held_out])
    header = ["Epoch", "Loss", "Accuracy, %", "Held-out loss", "Held-out accuracy, %"]
    return Table("Training curves", header, rows, text_columns=0)


def curves_csv(epochs: Sequence[Epoch]) -> str:
    rows = [("epoch", *Epoch._fields), *((n, *epoch) for n, epoch in enumerate(epochs, 1))]
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def draw_curves(epochs: Sequence[Epoch]) -> Figure:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    values, numbers = np.array(epochs, float) * (1, 100, 1, 100), np.arange(1, len(epochs) + 1)
    for column, title in enumerate(("Loss", "Balanced accuracy, %")):
        axes = figure.add_subplot(1, 2, column + 1, xlabel="Epoch", ylabel=title)
        axes.plot(numbers, values[:, column], ".-", color=FAINT, label="training")
        if epochs[0].held_out_loss is not None:
            axes.plot(numbers, values[:, column + 2], ".-", color=ACCENT, label="held out")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    return figure
