#version 450

#include "vertex.glsl"

layout(location = LOCATION_FADE) in vec3 in_fade;

layout(location = 5) flat out vec2 fade;

void main() {
    place_vertex();
    fade = in_fade.xy;
    // Where the levels are coplanar, the incoming one has won by half-way, and the outgoing one must not return.
    if (BLENDED && in_fade.y == 0.0) {
        gl_Position.z *= 1.0 - 1e-5;
    }
}
