// A quarter turn of a rod, in curved hexahedra. Its round section is paved with unstructured quadrilaterals.
DefineConstant[h = 0.03];
radius = 0.5;
bend = 1;

Point(1) = {bend, 0, 0, h};
For k In {0 : 3}
  Point(2 + k) = {bend + radius * Cos(k * Pi / 2), radius * Sin(k * Pi / 2), 0, h};
EndFor
For k In {0 : 3}
  Circle(1 + k) = {2 + k, 1, 2 + (k + 1) % 4};
EndFor
Curve Loop(1) = {1 : 4};
Plane Surface(1) = {1};
Recombine Surface{1};

swept[] = Extrude {{0, 1, 0}, {0, 0, 0}, -Pi / 2} { Surface{1}; Layers{Ceil(Pi / 2 * bend / h)}; Recombine; };
Physical Volume("rod") = {swept[1]};
Mesh.ElementOrder = 2;
