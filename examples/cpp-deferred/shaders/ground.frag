#version 450
// Draws the terrain's mesh to the picture. Beside a sprite, it fills what the keyframe did not see.

#include "ground_material.glsl"
#include "output.glsl"

void main() {
    write_surface(ground_material(), position, lodvk_camera_motion(relative), uvec2(0));
}
