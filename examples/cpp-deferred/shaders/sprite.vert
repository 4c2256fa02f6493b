#version 450
// Places the coarse mesh that wears the terrain's keyframe.

#include "lodvk_terrain_vert.glsl"

void main() {
    gl_Position = lodvk_sprite_clip();
}
