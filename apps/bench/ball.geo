// An eighth of a ball of radius 1, which rests on z = 0 at the origin. Cells there have the size h.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 1, 1};
Box(2) = {0, 0, -1, 2, 2, 2};
BooleanIntersection(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Field[1] = MathEval;
Field[1].F = Sprintf("%g * (1 + 20 * Max(Sqrt(x^2 + y^2 + z^2) - 0.12, 0))", h);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
