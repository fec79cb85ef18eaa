// A made-up angle bracket with two bolt holes, in mm. To mesh it again: gmsh -3 bracket.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 40, 60, 4};
Box(2) = {0, 0, 0, 4, 60, 40};
Box(3) = {-26, 0, 36, 30, 60, 4};
Cylinder(4) = {25, 15, -1, 0, 0, 6, 4};
Cylinder(5) = {25, 45, -1, 0, 0, 6, 4};
BooleanUnion(6) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;};
BooleanDifference(7) = {Volume{6}; Delete;}{Volume{4, 5}; Delete;};
Physical Volume("metal") = {7};
Physical Surface("foot") = Surface In BoundingBox{-1, -1, -0.1, 41, 61, 0.1};
Physical Surface("shelf") = Surface In BoundingBox{-27, -1, 39.9, 5, 61, 40.1};
Mesh.MeshSizeMax = 14;
Mesh.MinimumCirclePoints = 6;
Mesh.ElementOrder = 2;
