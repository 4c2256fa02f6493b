#version 450

#include "chunk.glsl"

layout(location = 0) out vec2 sample_place;
layout(location = 1) out vec3 relative;
layout(location = 2) out vec3 normal;
layout(location = 3) flat out float level;

void main() {
    ivec2 at = own_sample();
    vec3 position = point(at) + terrain.corner.xyz;
    sample_place = vec2(at);
    gl_Position = scene.clip_from_relative * vec4(position, 1.0);
    if (NEEDS_POSITION) {
        relative = position;
    }
    if (VERTEX_LIT) {
        int side = 1 << in_chunk.z;
        vec3 south = point(on_map(at + ivec2(0, side))) - point(on_map(at - ivec2(0, side)));
        vec3 east = point(on_map(at + ivec2(side, 0))) - point(on_map(at - ivec2(side, 0)));
        normal = normalize(cross(normalize(south), normalize(east)));
    }
    if (TINTED) {
        level = float(in_chunk.z);
    }
    if (FALLBACK) {
        gl_Position.z *= FALLBACK_DEPTH;
    }
}
