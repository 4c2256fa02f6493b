#version 450
// Fills the forward path's background.

#include "surface.glsl"
#include "shading.glsl"

layout(location = 0) out vec4 out_color;

void main() {
    out_color = vec4(sky_color(normalize(pixel_ray())), 1.0);
}
