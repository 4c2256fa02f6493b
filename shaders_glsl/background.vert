#version 450

#include "background.glsl"
#include "variant.glsl"

layout(location = 0) out vec3 ray;

// One triangle over the whole target, at the far plane.
void main() {
    vec2 corner = vec2((gl_VertexIndex & 1) * 4 - 1, (gl_VertexIndex & 2) * 2 - 1);
    gl_Position = vec4(corner, ORDINARY_DEPTH ? 1.0 : 0.0, 1.0);
    ray = background.ray_from_clip * vec3(corner, 1.0);
}
