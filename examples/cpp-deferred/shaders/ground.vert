#version 450
// Places the terrain's mesh, in the picture, in a shadow map or in a keyframe.

#include "lodvk_terrain_vert.glsl"

layout(location = 0) out vec3 position;
layout(location = 1) out vec3 relative;
layout(location = 2) out vec3 in_terrain;

void main() {
    LodvkGroundVertex vertex = lodvk_ground_vertex();
    gl_Position = vertex.clip;
    position = vertex.position;
    relative = vertex.relative;
    in_terrain = vertex.in_terrain;
}
