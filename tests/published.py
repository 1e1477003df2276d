"""Published facts about the built-in games, restated with their sources."""

from typing import NamedTuple

DAG_PAPER = "Zhang, Farina and Sandholm, Team Belief DAG Form"
TPI_PAPER = "Carminati, Cacciamani, Ciccone and Gatti, A Marriage between Adversarial Team Games and 2-player Games"
SEPARATE = "computed by a separate implementation"


class Known(NamedTuple):
    game: str
    opponents: tuple[int, ...]
    leaves: int
    value: float  # rounded to three decimals
    dag_edges: int | None
    seconds: float | None  # the paper's best method, to 0.1% of the payoff range, on up to four threads
    source: str


# The paper's Goofspiel values are less 3, half of all points; these are the points won.
KNOWN = [
    Known("3K3", (3,), 78, 0.000, 957, 0.00, DAG_PAPER),
    Known("3K4", (3,), 312, -0.042, 6789, 0.00, DAG_PAPER),
    Known("3K6", (3,), 1560, -0.024, 337139, 0.03, DAG_PAPER),
    Known("3K8", (3,), 4368, -0.019, 15565129, 0.75, DAG_PAPER),
    Known("3K12", (3,), 17160, -0.014, None, 1.76, DAG_PAPER),
    Known("4K5", (3, 4), 3960, -0.037, 125265, 0.03, DAG_PAPER),
    Known("4K5", (4,), 3960, -0.030, 4673340, 1.92, DAG_PAPER),
    Known("3L133", (3,), 6477, 0.215, 49005, 0.02, DAG_PAPER),
    Known("3L143", (3,), 20856, 0.107, 417027, 0.09, DAG_PAPER),
    Known("3L151", (3,), 10020, -0.019, 501036, 0.18, DAG_PAPER),
    Known("3L153", (3,), 51215, 0.024, 3486091, 1.45, DAG_PAPER),
    Known("3L223", (3,), 8762, 0.516, 45913, 0.03, DAG_PAPER),
    Known("3L523", (3,), 775148, 0.953, 4183685, 10.28, DAG_PAPER),
    Known("4L133", (3, 4), 80322, 0.147, 158058, 0.24, DAG_PAPER),
    Known("3D3", (3,), 13797, 0.284, 215967, 0.10, DAG_PAPER),
    Known("3D4", (3,), 262080, 0.284, 13749608, 26.48, DAG_PAPER),
    Known("4D3", (2, 4), 331695, 0.200, 1232775, 2.18, DAG_PAPER),
    Known("6D2", (2, 4, 6), 262080, 0.072, 459259, 1.81, DAG_PAPER),
    Known("6D2", (4, 6), 262080, 0.265, 2025010, 4.00, DAG_PAPER),
    Known("6D2", (6,), 262080, 0.333, 7356087, 25.80, DAG_PAPER),
    Known("3G", (3,), 1296, 4.253, 1530, 0.00, DAG_PAPER),
    Known("4G", (4,), 7776, 4.780, 10440, 0.01, DAG_PAPER),
    Known("5G", (4, 5), 46656, 3.600, 30852, 0.01, DAG_PAPER),
    Known("3GL", (3,), 1296, 4.252, 1206, 0.00, DAG_PAPER),
    Known("4GL", (4,), 7776, 4.780, 7920, 0.00, DAG_PAPER),
    Known("5GL", (4, 5), 46656, 3.600, 16488, 0.01, DAG_PAPER),
    Known("3K5", (3,), 780, -0.025, None, None, TPI_PAPER),
    Known("4L133", (4,), 80322, 0.189, None, None, TPI_PAPER),
    Known("3K4", (1,), 312, 0.038, None, None, SEPARATE),
    Known("3K4", (2,), 312, 0.027, None, None, SEPARATE),
    Known("3K6", (1,), 1560, 0.053, None, None, SEPARATE),
    Known("3K6", (2,), 1560, 0.028, None, None, SEPARATE),
    Known("3L133", (1,), 6477, 0.199, None, None, SEPARATE),
    Known("3L133", (2,), 6477, 0.253, None, None, SEPARATE),
    Known("3D3", (2,), 13797, 0.256, None, None, SEPARATE),
]
