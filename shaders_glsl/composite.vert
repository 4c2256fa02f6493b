#version 450

#include "picture.glsl"

// The first pixel of a rectangle, and the one past its last.
layout(location = 0) in uvec4 in_rectangle;

void main() {
    uvec2 corner = mix(in_rectangle.xy, in_rectangle.zw, bvec2(gl_VertexIndex & 1, gl_VertexIndex & 2));
    gl_Position = vec4(min(vec2(corner) / vec2(picture.size_px), 1.0) * 2.0 - 1.0, 0.0, 1.0);
}
