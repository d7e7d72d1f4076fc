"""Arrays, tables and graphs as the files that the program reads.

The program's readers are then the only judges of what data mean, and an archive holds its inputs
whichever way they came.
"""

import io
import json
import numbers
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy
import pandas
from numpy.typing import NDArray

# These digits read back as the same double, and write a whole number without a point.
EXACT = "%.17g"


@dataclass(frozen=True)
class Purpose:
    """What a file is for."""

    key: str
    # A kind of habitat, or else the name of the table, such as "web".
    role: str
    # The other keys of that table.
    options: Mapping[str, object]


@dataclass(frozen=True)
class File:
    ending: str
    text: str


def encode(data: Any, purpose: Purpose) -> File:
    if is_graph(data):
        return from_graph(data, purpose)
    if is_sparse(data):
        return from_sparse(data, purpose)
    if is_geometry(data):
        return from_geometry(data)
    if isinstance(data, pandas.Series) and purpose.role == "centrality":
        return from_table(data.dropna().rename_axis("patch").to_frame("value"))
    if isinstance(data, pandas.DataFrame) and not is_plain_array(data, purpose):
        return from_table(data)
    return from_array(as_array(data, purpose), purpose)


# NetworkX and SciPy are optional, and an object can be theirs only once they are imported.
def is_graph(data: object) -> bool:
    return "networkx" in sys.modules and isinstance(data, sys.modules["networkx"].Graph)


def is_sparse(data: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def is_geometry(data: object) -> bool:
    return isinstance(data, Mapping) or hasattr(type(data), "__geo_interface__")


def is_plain_array(table: pandas.DataFrame, purpose: Purpose) -> bool:
    return purpose.role == "polygon" or isinstance(table.columns, pandas.RangeIndex)


def from_table(table: pandas.DataFrame) -> File:
    # Row numbers that are left from a selection say nothing.
    has_labels = (
        any(name is not None for name in table.index.names)
        or not pandas.api.types.is_integer_dtype(table.index)
        or set(table.index) == set(table.columns)
    )
    return File("csv", table.to_csv(index=has_labels, lineterminator="\n"))


def from_geometry(data: Any) -> File:
    geometry = dict(getattr(data, "__geo_interface__", data))
    # The interface leaves out a GeoDataFrame's coordinate system.
    system = getattr(data, "crs", None)
    if system is not None and (code := system.to_epsg()):
        geometry["crs"] = {"type": "name", "properties": {"name": f"EPSG:{code}"}}
    return File("geojson", json.dumps(geometry, default=lambda array: array.tolist()))


def as_array(data: Any, purpose: Purpose) -> NDArray[Any]:
    if isinstance(data, numpy.ma.MaskedArray):
        # A mask over truth values has nothing to add to False.
        data = data.filled(False) if data.dtype == bool else numpy.ma.filled(1.0 * data, numpy.nan)
    array = numpy.asarray(data)
    if array.ndim == 0:
        raise TypeError(
            f"{purpose.key} takes a path, an array, a table or a graph, not a {type(data).__name__}"
        )
    if array.dtype.kind == "c":
        raise TypeError(f"{purpose.key} cannot hold complex numbers")
    return array


def from_array(array: NDArray[Any], purpose: Purpose) -> File:
    if array.dtype.names:
        return from_table(pandas.DataFrame(array))
    if array.ndim == 1 and purpose.role == "centrality":
        return encode(pandas.Series(array), purpose)
    if array.ndim == 1 and purpose.role in ("destruction", "destroy", "restore"):
        patches = numpy.flatnonzero(array) if array.dtype == bool else array
        return rows_under(["patch"], patches[:, None])
    if array.ndim != 2:
        raise ValueError(f"{purpose.key} takes rows and columns, not the shape {array.shape}")
    if purpose.role == "raster":
        return from_cells(array)
    if purpose.role == "polygon":
        ring = array.tolist()
        return from_geometry({"type": "Polygon", "coordinates": [[*ring, *ring[:1]]]})
    return rows_under(header_of(array, purpose), array)


def header_of(array: NDArray[Any], purpose: Purpose) -> list[str]:
    """A matrix has none. A square is a list if `layout` says so, or if its diagonal rules out
    that it holds distances."""
    rows, columns = array.shape
    is_list = rows != columns or purpose.options.get("layout") == "list"
    if purpose.role == "edges" and is_list:
        names = ["source", "target", "weight"]
    elif purpose.role == "points" and (is_list or (columns <= 3 and array.diagonal().any())):
        names = ["x", "y", "area"]
    else:
        return []
    if not 2 <= columns <= 3:
        raise ValueError(
            f"{purpose.key} has the shape {array.shape}; give a square matrix, or the columns "
            f"{names[0]}, {names[1]} and optionally {names[2]}"
        )
    return names[:columns]


def rows_under(header: list[str], array: NDArray[Any]) -> File:
    table = pandas.DataFrame(array.astype(int) if array.dtype == bool else array)
    text = table.to_csv(
        header=header or False, index=False, float_format=EXACT, lineterminator="\n"
    )
    return File("csv", text)


def from_cells(cells: NDArray[Any]) -> File:
    """An ESRI ASCII grid whose first row is the northern one. False and NaN are no habitat."""
    rows, columns = cells.shape
    text = io.StringIO()
    text.write(f"ncols {columns}\nnrows {rows}\nxllcorner 0\nyllcorner 0\ncellsize 1\n")
    numpy.savetxt(text, numpy.where(cells, 1, numpy.nan) if cells.dtype == bool else cells, EXACT)
    return File("asc", text.getvalue())


def from_sparse(matrix: Any, purpose: Purpose) -> File:
    if purpose.role in ("points", "distances"):
        raise TypeError(
            f"{purpose.key}: a sparse matrix cannot tell a distance of 0 from no link; give a "
            'dense one with inf for no link, or weights with kind = "edges"'
        )
    if purpose.role != "edges":
        return from_array(matrix.toarray(), purpose)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{purpose.key} has the shape {matrix.shape}, and must be square")
    return from_adjacency(matrix.astype(float).tocsr(copy=True), purpose)


def from_adjacency(matrix: Any, purpose: Purpose) -> File:
    """A list of edges, in which a patch without any is named by a loop that the reader drops."""
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    edges = pandas.DataFrame({"source": entries.row, "target": entries.col, "weight": entries.data})
    is_upper = edges.source <= edges.target
    is_triangle = is_upper.all() or (edges.source >= edges.target).all()
    if not purpose.options.get("directed") and not is_triangle:
        # The reader of dense matrices forgives the same share.
        if (abs(matrix - matrix.T) > 1e-6 * abs(matrix)).nnz or edges.weight.isna().any():
            raise ValueError(f"{purpose.key} is not symmetric; make it so, or set directed = True")
        edges = edges[is_upper]
    alone = numpy.setdiff1d(numpy.arange(matrix.shape[0]), [entries.row, entries.col])
    loops = pandas.DataFrame({"source": alone, "target": alone, "weight": 0.0})
    return from_table(pandas.concat([edges, loops]))


def from_graph(graph: Any, purpose: Purpose) -> File:
    if purpose.role == "edges":
        return from_habitat_graph(graph)
    if purpose.role != "web":
        raise TypeError(f'{purpose.key}: a graph is a web, or a habitat with kind = "edges"')
    if not graph.is_directed():
        raise TypeError(f"{purpose.key}: a web needs a DiGraph, with edges from prey to consumer")
    return from_web_graph(graph, purpose)


def from_habitat_graph(graph: Any) -> File:
    """GraphML with the numeric attributes alone, since it cannot hold most others."""
    import networkx

    plain: Any = networkx.MultiDiGraph() if graph.is_directed() else networkx.MultiGraph()
    for node, attributes in graph.nodes(data=True):
        position = dict(zip("xy", attributes.get("pos", ()), strict=False))
        plain.add_nodes_from([(node, numeric({**position, **attributes}))])
    for source, target, attributes in graph.edges(data=True):
        plain.add_edges_from([(source, target, numeric({"weight": 1, **attributes}))])
    return File("graphml", "\n".join(networkx.generate_graphml(plain)))


def numeric(attributes: Mapping[Any, Any]) -> dict[str, float]:
    return {
        str(name): float(value)
        for name, value in attributes.items()
        if isinstance(value, numbers.Real) or name == "weight"
    }


def from_web_graph(graph: Any, purpose: Purpose) -> File:
    """A matrix, which unlike a list keeps the order of the nodes and those without an edge."""
    import networkx

    names = [str(node) for node in graph]
    links = networkx.to_numpy_array(graph, weight=None) > 0
    table = pandas.DataFrame(links.astype(numpy.int8), index=names, columns=names)
    masses = [mass for _, mass in graph.nodes(data="body_mass")]
    if any(mass is not None for mass in masses):
        table["body mass"] = masses
    table.index.name = None if "first" in purpose.options else "prey \\ consumer"
    return from_table(table)
