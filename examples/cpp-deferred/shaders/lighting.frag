#version 450
// Lights the G-buffer.

#include "surface.glsl"
#include "shading.glsl"

layout(set = 1, binding = 0) uniform sampler2D albedos;
layout(set = 1, binding = 1) uniform sampler2D normals;
layout(set = 1, binding = 2) uniform sampler2D depths;

layout(location = 0) out vec4 out_color;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    float depth = texelFetch(depths, pixel, 0).x;
    if (depth == 0.0) {
        out_color = vec4(sky_color(normalize(pixel_ray())), 1.0);
        return;
    }
    Surface surface = unpack_surface(texelFetch(albedos, pixel, 0), texelFetch(normals, pixel, 0));
    out_color = vec4(shade(surface, frame.eye + pixel_ray() * frame.near / depth), 1.0);
}
