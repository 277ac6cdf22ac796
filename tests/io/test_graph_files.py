import gzip
import os

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from bmatch.core import Graph, b_edge_cover, b_matching, read_graph
from bmatch.io._numbers import NotANumberError
from tests.core import reference as ref

TRIANGLE = {(1, 2, 1.5), (2, 3, 2.0), (1, 3, 4.0)}
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="graph.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_graph(path, **options)

    return write_and_read


def named_edges(graph):
    return {(graph.labels[u], graph.labels[v], w) for u, v, w in ref.edge_list(graph)}


FORMS = {
    "blanks.txt": "1 2 1.5\n2 3 2\n3 1 4\n",
    "snap.txt": "# A graph, by someone\n#From\tTo\n1\t2\t1.5\n2\t3\t2\n\n3\t1\t4\n3\t3\t9\n",
    "aligned.txt": "% konect\n  1   2\t1.5  # first\n  2   3\t2\n  3   1\t4",
    "both_directions.txt": "1 2 1.5\n2 1 1.5\n2 3 2\n3 1 4\n",
    "duplicates.txt": "1 2 1\n1 2 0.5\n2 3 2\n3 1 4\n",
    "decimal_comma.txt": "1 2 1,5\n2 3 2\n3 1 4\n",
    "savetxt.txt": "".join(f"{u:.18e} {v:.18e} {w:.18e}\n" for u, v, w in TRIANGLE),
    "header.csv": "a,b,km\n1,2,1.5\n2,3,2\n3,1,4\n",
    "excel.csv": 'sep=;\n"from";"to";"cost";\n1;2;1,5;\n2;3;2;\n3;1;4;\n;;;\n',
    "gephi.csv": "Source,Target,Type,Id,Weight\n1,2,U,0,1.5\n2,3,U,1,2\n3,1,U,2,4\n",
    "weight_first.csv": "weight,source,target\n1.5,1,2\n2,2,3\n4,3,1\n",
    "general.mtx": BANNER + "% note\n\n3 3 3\n1 2 1.5\n2 3 2\n+3 1 0.4D+01\n",
    "dense.mtx": "%%MatrixMarket matrix array real symmetric\n3 3\n0\n1.5\n4\n0\n2\n0\n",
    "by_content.txt": "c roads\np sp 3 3\na 1 2 1.5\nc more\na 2 3 2\na 3 1 4\n",
    "weighted.graph": "% note\n3 3 1\n2 1.5 3 4\n1 1.5 3 2\n1 4 2 2\n",
    "vertex_weights.graph": "3 3 011 2\n7 7 2 1.5 3 4\n7 7 1 1.5 3 2\n7 7 1 4 2 2\n\n",
}
SAVES = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "old_mac": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_graph(read, name, save):
    assert named_edges(read(SAVES[save](FORMS[name]), name)) == TRIANGLE


def test_gaps_in_the_ids_cost_nothing(read):
    graph = read("5 900000000000\n-3 5\n")
    assert graph.labels.tolist() == [-3, 5, 900000000000]
    assert named_edges(graph) == {(5, 900000000000, 1), (-3, 5, 1)}


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("ann bob\nbob cy\n", ["ann", "bob", "cy"]),
        ("source,target\nann,bob\nbob,cy\n", ["ann", "bob", "cy"]),
        ("u v\nv w\n", ["u", "v", "w"]),
        ("New York,São Paulo\nSão Paulo,Oslo\n", ["New York", "Oslo", "São Paulo"]),
        ("New York\tLos Angeles\nLos Angeles\tOslo\n", ["Los Angeles", "New York", "Oslo"]),
        ('"a b" c\nc d\n', ["a b", "c", "d"]),
        ("# tags\n#c,#go\n#go,zig\n", ["#c", "#go", "zig"]),
        ("007 7\n7 8\n", ["007", "7", "8"]),
        ("NA,null\nnull,nan\n", ["NA", "nan", "null"]),
    ],
)
def test_named_vertices(read, content, names):
    graph = read(content)
    assert (graph.labels.tolist(), graph.n_edges) == (names, 2)


def test_a_first_row_that_may_be_a_header_is_pointed_out(read):
    content = "person,friend\nann,bob\nbob,cy\ncy,ann\n"
    with pytest.warns(UserWarning, match="line 1 is read as an edge.*header=True"):
        assert read(content).n_edges == 4
    assert read(content, header=True).n_edges == 3


def test_a_title_and_names_that_differ_in_case_are_pointed_out(read):
    with pytest.warns(UserWarning, match="title"):
        assert named_edges(read("Our roads,,\n,,\nu,v,w\n1,2,1.5\n2,3,2\n3,1,4\n")) == TRIANGLE
    with pytest.warns(UserWarning, match="'ANN' and 'ann' are two vertices"):
        assert read("ann bob\nbob ANN\n").n_vertices == 3


def test_columns_are_chosen_by_name_or_number(read):
    content = "when,a,b,km\n9,1,2,1.5\n9,2,3,2\n9,3,1,4\n"
    assert named_edges(read(content, columns=["A", "b", "km"])) == TRIANGLE
    assert named_edges(read("9 1 2 1.5\n9 2 3 2\n9 3 1 4\n", columns=[2, 3, 4])) == TRIANGLE


def test_metis_blank_lines_are_vertices_with_no_edges(read):
    assert read("4 1\n3\n\n1\n", "g.graph").degrees.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("dense", [False, True])
def test_a_rectangular_matrix_is_bipartite(tmp_path, dense):
    matrix = np.array([[0, 2.0, 0], [3, 0, 4]])
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix if dense else sp.coo_array(matrix))
    graph = read_graph(tmp_path / "m.mtx")
    assert (graph.n_left, ref.edge_list(graph)) == (2, ref.edge_list(Graph.from_bipartite(matrix)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.txt", "", "lists no edges"),
        ("g.txt", "# c\n1 2\n3\n4 5\n", "line 3"),
        ("g.txt", "1 2\n2 3\n3 4 5\n", "line 3"),
        ("g.txt", "1 2\n2 3\n3 x\n4 5\n", "line 3: 'x' is not a vertex number"),
        ("g.txt", "1 2 3\n\n2 3 abc\n", "line 3.*'abc'"),
        ("g.txt", "1 2 abc\n2 3 1\n", "line 1.*'abc'"),
        ("g.txt", "1 2 3\n2 3 nan\n", "line 2.*not a finite number"),
        ("g.csv", "1,2\n,3\n", "line 2: a vertex is missing"),
        ("g.csv", "target,weight\nann,2\n", "which of the 2 columns"),
        ("g.txt", "1 2 3 4\n", "columns=1,2,3"),
        ("g.txt", "10 20 3\n20 10 4\n", r"edge \(10, 20\) weighs 3.0.*symmetrize="),
        ("g.mtx", "3 3 1\n1 2 1\n", "line 1: expected '%%MatrixMarket"),
        ("g.mtx", BANNER.replace("real", "complex"), "line 1"),
        ("g.mtx", BANNER, "ends before its header"),
        (
            "g.mtx",
            BANNER + "3 3 2\n1 2 1\n1 4 1\n",
            "line 4: '4' is not a vertex number from 1 to 3",
        ),
        ("g.mtx", BANNER + "3 3 2\n1 2 1\n0 1 1\n", "line 4: '0' is not a vertex"),
        ("g.mtx", BANNER + "3 3 2\n1 2\n1 3 1\n", "line 3: expected 'row column weight'"),
        ("g.mtx", BANNER + "3 3 1\n1 2 1e999\n", "line 3: '1e999' is not a finite"),
        ("g.mtx", BANNER + "3 3 2\n1 2 1\n", "line 2: the header declares 2 entries"),
        ("g.mtx", BANNER + "3 3 99999999999999\n1 2 1\n", "line 2: the header declares"),
        ("g.mtx", BANNER + f"{10**30} {10**30} 1\n1 2 1\n", "line 2: .*the limit is"),
        ("g.mtx", BANNER + "-3 3 1\n1 2 1\n", "line 2: expected 'rows columns entries'"),
        ("g.gr", "a 1 2 3\n", "line 1: expected 'p sp"),
        ("g.gr", "p sp 2 1\nx 1 2 3\n", "line 2: expected 'a from to weight'"),
        ("g.gr", "p sp 9999999999 1\na 1 2 3\n", "line 1: .*the limit is"),
        ("g.graph", "2 1\n2\n1\n1\n", "line 4: the header declares 2 vertices"),
        ("g.graph", "3 2\n2\n1\n", "line 1: the header declares 4 neighbours"),
        ("g.graph", "2 1 1\n2 5\n1\n", "line 3: expected pairs"),
        ("g.graph", "2 1 7\n2\n1\n", "line 1: the format"),
        ("g.graph", "3 1\n\n3\nx\n", "line 4: 'x' is not a vertex"),
    ],
)
def test_faults_name_their_line(read, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, name)


def test_a_header_that_needs_more_memory_than_there_is(read, monkeypatch):
    monkeypatch.setattr("bmatch.core._runtime.resources.available_memory", lambda: 10**9)
    with pytest.raises(ValueError, match=r"line 2: .*needs about 128 GB"):
        read(BANNER + "2000000000 2000000000 1\n1 2 1\n", "g.mtx")


@pytest.mark.parametrize(
    ("name", "vertices", "edges"),
    [
        ("net25.mtx.gz", 9520, 195840),
        ("bcsstk13.mtx.gz", 2003, 40940),
        ("cryg2500.mtx.gz", 2500, 4950),
        ("zenios.mtx", 2873, 12159),
        ("Erdos971.mtx", 472, 1314),
        ("ca-GrQc.txt.gz", 5242, 14484),
        ("wiki-Vote.txt.gz", 7115, 100762),
        ("facebook_combined.txt.gz", 4039, 88234),
        ("astro-ph.graph.gz", 16706, 121251),
        ("rome99.gr", 3353, 4444),
    ],
)
def test_real_graphs(data, name, vertices, edges):
    graph = read_graph(data / "graphs" / name, symmetrize="max" if "cryg" in name else None)
    assert (graph.n_vertices, graph.n_edges) == (vertices, edges)
    assert b_matching(graph, 4).gap < 0.005
    assert b_edge_cover(graph, 4, clip=True).gap < 0.005


def test_real_graphs_agree_with_other_readers(data):
    path = data / "graphs" / "bcsstk13.mtx.gz"
    assert ref.edge_list(read_graph(path)) == ref.edge_list(Graph.from_scipy(scipy.io.mmread(path)))
    path = data / "graphs" / "ca-GrQc.txt.gz"
    expected = {
        (min(e), max(e), 1) for e in nx.read_edgelist(path, nodetype=int).edges if e[0] != e[1]
    }
    assert named_edges(read_graph(path)) == expected


PIECES = [
    "",
    " ",
    "\n",
    "\r",
    "\t",
    ",",
    ";",
    '"',
    "#",
    "%",
    "-",
    "0",
    "9" * 25,
    "e",
    ".",
    "\0",
    "é",
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", FORMS)
def test_a_damaged_file_gives_a_graph_or_a_message_about_the_file(read, name):
    rng = np.random.default_rng(len(name))
    for _ in range(int(os.environ.get("BMATCH_FUZZ", 40))):
        content = FORMS[name]
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(content) + 1)
            piece = PIECES[rng.integers(len(PIECES))]
            content = content[:at] + piece + content[at + rng.choice([0, 1, 2, 30]) :]
        try:
            graph = read(content, name)
        except ValueError as error:
            assert type(error) in (ValueError, NotANumberError) and name in str(error), repr(
                content
            )
        else:
            assert len(graph.labels) == graph.n_vertices and np.isfinite(graph.weights).all()


@pytest.mark.parametrize(
    ("content", "column"),
    [("from,to,km\na,b,1\nb,c,far\n", "km"), (",Ada,Bo\nx,1,2\ny,3,far\n", "Bo")],
)
def test_a_bad_cell_is_placed_by_its_header(read, content, column):
    with pytest.raises(ValueError, match=f"line 3, column '{column}': 'far'"):
        read(content, "g.csv", format="matrix" if content.startswith(",") else None)


def test_a_failed_formula_in_a_matrix_is_no_edge_and_is_pointed_out(read):
    with pytest.warns(UserWarning, match="line 3, column 'Ada': '#REF!'") as caught:
        graph = read(",Ada,Bo\nx,1,#N/A\ny,#REF!,#DIV/0!\nz,2,3\n", "g.csv")
    assert len(caught) == 1
    assert named_edges(graph) == {("x", "Ada", 1), ("z", "Ada", 2), ("z", "Bo", 3)}
