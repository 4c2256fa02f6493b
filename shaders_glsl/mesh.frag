#version 450

#include "surface.glsl"

layout(location = 0) out vec4 out_color;

void main() {
    out_color = vec4(shade_surface(), 1.0);
}
