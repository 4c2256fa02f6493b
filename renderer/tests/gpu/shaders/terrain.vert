#version 450

#include "lodvk_terrain_vert.glsl"

layout(location = 0) out vec3 relative;

void main() {
#ifndef SPRITE
    LodvkGroundVertex vertex = lodvk_ground_vertex();
    gl_Position = vertex.clip;
    relative = vertex.relative;
#else
    gl_Position = lodvk_sprite_clip();
#endif
}
