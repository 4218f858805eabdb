"""Meshes of the benchmarks' shapes, made by Gmsh."""
import subprocess
from pathlib import Path


def meshed(geometry, dimension=2, order=2):
    Path("shape.geo").write_text('SetFactory("OpenCASCADE");\ne = 1e-4;\n' + geometry)
    subprocess.run(["gmsh", "-v", "1", f"-{dimension}", "-order", str(order), "shape.geo"], check=True)
    return 'mesh = "shape.msh"\n'


def within(kind, low, high):
    return f"{kind} In BoundingBox{{" + ", ".join([f"{x} - e" for x in low] + [f"{x} + e" for x in high]) + "}"


def polygon(corners, size):
    """Its sides are the groups 1, 2 and so on, from the first corner."""
    n = len(corners)
    text = "".join(f"Point({k}) = {{{x}, {y}, 0, {size}}};\n" for k, (x, y) in enumerate(corners, 1))
    text += "".join(f"Line({k}) = {{{k}, {k % n + 1}}}; Physical Curve({k}) = {{{k}}};\n" for k in range(1, n + 1))
    return meshed(text + f"Curve Loop(1) = {{1:{n}}}; Plane Surface(1) = {{1}}; Physical Surface(1) = {{1}};\n")


QUARTER = """Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0, fine}; Point(3) = {3.25, 0, 0, rough}; Point(4) = {0, 2.75, 0, rough};
Point(5) = {0, 1, 0, rough}; Line(1) = {2, 3}; Ellipse(2) = {3, 1, 3, 4}; Line(3) = {4, 5}; Ellipse(4) = {2, 1, 2, 5};
Curve Loop(1) = {1, 2, 3, -4}; Plane Surface(1) = {1};
"""


def elliptic_membrane():
    return meshed("fine = 0.01; rough = 0.15;\n" + QUARTER + 'Physical Curve("y0") = {1}; Physical Curve("outer") = {2};\n'
                  'Physical Curve("x0") = {3}; Physical Surface(1) = {1};\n')


def thick_plate():
    return meshed('SetFactory("Built-in"); fine = 0.04; rough = 0.3;\n' + QUARTER + """
a[] = Extrude {0, 0, 0.3} { Surface{1}; Layers{3}; Recombine; };
b[] = Extrude {0, 0, 0.3} { Surface{a[0]}; Layers{3}; Recombine; };
rim[] = Boundary{ Surface{a[0]}; };
Physical Surface("y0") = {a[2], b[2]}; Physical Surface("outer") = {a[3], b[3]}; Physical Surface("x0") = {a[4], b[4]};
Physical Surface("top") = {b[0]}; Physical Curve("middle") = {Abs(rim[1])}; Physical Volume(1) = {a[1], b[1]};
""", 3)


def sector(first, last):
    """Of the ring 1 < r < 2, between two angles in degrees."""
    return meshed(f"""a = {first} * Pi / 180; b = {last} * Pi / 180; Mesh.MeshSizeMax = 0.06;
Point(1) = {{0, 0, 0}}; Point(2) = {{Cos(a), Sin(a), 0}}; Point(3) = {{2 * Cos(a), 2 * Sin(a), 0}};
Point(4) = {{2 * Cos(b), 2 * Sin(b), 0}}; Point(5) = {{Cos(b), Sin(b), 0}};
Line(1) = {{2, 3}}; Circle(2) = {{3, 1, 4}}; Line(3) = {{4, 5}}; Circle(4) = {{5, 1, 2}}; Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}};
Physical Curve("first") = {{1}}; Physical Curve("last") = {{3}}; Physical Curve("bore") = {{4}}; Physical Surface(1) = {{1}};
Physical Point("corner") = {{3}};
""")


def channel_with_cylinder():
    cylinder = within("Curve", (0.15, 0.15, 0), (0.25, 0.25, 0))
    return meshed(f"""Rectangle(1) = {{0, 0, 0, 2.2, 0.41}}; Disk(2) = {{0.2, 0.2, 0, 0.05}};
BooleanDifference(3) = {{ Surface{{1}}; Delete; }}{{ Surface{{2}}; Delete; }};
Physical Curve("cylinder") = {cylinder}; Physical Curve("inlet") = {within("Curve", (0, 0, 0), (0, 0.41, 0))};
Physical Curve("walls") = {{{within("Curve", (0, 0, 0), (2.2, 0, 0))}, {within("Curve", (0, 0.41, 0), (2.2, 0.41, 0))}}};
Physical Surface(1) = {{3}}; Mesh.MeshSizeFromCurvature = 96; Mesh.MeshSizeMax = 0.025;
""")


def two_layers():
    """The unit square, of "steel" below y = 0.5 and "rubber" above."""
    return meshed(f"""Rectangle(1) = {{0, 0, 0, 1, 0.5}}; Rectangle(2) = {{0, 0.5, 0, 1, 0.5}}; Coherence; Mesh.MeshSizeMax = 0.3;
Physical Surface("steel", 7) = {{1}}; Physical Surface("rubber", 8) = {{2}};
Physical Curve("left") = {within("Curve", (0, 0, 0), (0, 1, 0))}; Physical Curve("right") = {within("Curve", (1, 0, 0), (1, 1, 0))};
Physical Curve("bottom") = {within("Curve", (0, 0, 0), (1, 0, 0))};
""", order=1)


def two_blocks(gap=0, dimension=2, order=1, length=1):
    """The unit block "upper" at that gap above "lower", which has that length. They are meshed apart."""
    deep, up = (1, "Surface") if dimension == 3 else (0, "Curve")
    block = "Box({}) = {{0, {}, 0, {}, 1, 1}};" if deep else "Rectangle({}) = {{0, {}, 0, {}, 1}};"
    planes = {"base": 0, "lid": 2 + gap}
    text = block.format(1, 0, length) + block.format(2, 1 + gap, 1) + "\n"
    body = "Volume" if deep else "Surface"
    text += f'MeshSize{{ PointsOf{{ {body}{{1}}; }} }} = {0.3 + 0.3 * deep}; MeshSize{{ PointsOf{{ {body}{{2}}; }} }} = {0.17 + 0.25 * deep};\n'
    text += f'Physical {body}("lower") = {{1}}; Physical {body}("upper") = {{2}};\n'
    text += "".join(f'Physical {up}("{name}") = {within(up, (0, y, 0), (length, y, deep))};\n' for name, y in planes.items())
    text += f'Physical {up}("lower_face") = {{{3 + deep}}}; Physical {up}("upper_face") = {{{5 + 4 * deep}}};\n'
    text += f'Physical {up}("side") = {within(up, (0, 0, 0), (0, 3 + gap, deep))};\n'
    text += f'Physical {up}("back") = {within(up, (0, 0, 0), (length, 3 + gap, 0))};\n' * deep
    return meshed(text, dimension, order)


def eighth_of_a_ball(fine, order=2):
    """Of radius 1. It rests on z = 0 at the origin, and within 0.12 of that its cells have the size `fine`."""
    return meshed(f"""Sphere(1) = {{0, 0, 1, 1}}; Box(2) = {{0, 0, -1, 2, 2, 2}}; BooleanIntersection(3) = {{ Volume{{1}}; Delete; }}{{ Volume{{2}}; Delete; }};
Physical Volume(1) = {{3}}; Physical Surface("x0") = {within("Surface", (0, 0, 0), (0, 1, 1))};
Physical Surface("y0") = {within("Surface", (0, 0, 0), (1, 0, 1))}; Physical Surface("middle") = {within("Surface", (0, 0, 1), (1, 1, 1))};
Physical Surface("skin") = {{1}}; Field[1] = MathEval; Field[1].F = "{fine} * (1 + 20 * Max(Sqrt(x^2 + y^2 + z^2) - 0.12, 0))";
Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;
""", 3, order)


def shallow_arch():
    """Half of a circular arch of depth 0.2, from its "crown" at x = 0 to its "foot" at x = 10, which is lower by 1."""
    return meshed("""SetFactory("Built-in"); r = 50.5; a = Asin(10 / r); Point(1) = {0, 1 - r, 0};
Point(2) = {0, 0.9, 0}; Point(3) = {(r - 0.1) * Sin(a), 1 - r + (r - 0.1) * Cos(a), 0};
Point(4) = {(r + 0.1) * Sin(a), 1 - r + (r + 0.1) * Cos(a), 0}; Point(5) = {0, 1.1, 0};
Circle(1) = {2, 1, 3}; Line(2) = {3, 4}; Circle(3) = {4, 1, 5}; Line(4) = {5, 2}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 21; Transfinite Curve{2, 4} = 2; Transfinite Surface{1}; Recombine Surface{1};
Physical Surface(1) = {1}; Physical Curve("foot") = {2}; Physical Curve("crown") = {4};
""")
