"""Any ONNX graph as a denoiser, run as it is on overlapping windows.

graph opens the file, layout finds how it takes a window, fade joins the windows, and network runs
them through sandbox. exported is for edgeecg's own streaming graphs, and to_c writes the same
windows as C.
"""

from edgeecg.importing.windowed.graph import Graph, open_graph
from edgeecg.importing.windowed.options import GraphOptions

__all__ = ["Graph", "GraphOptions", "open_graph"]
